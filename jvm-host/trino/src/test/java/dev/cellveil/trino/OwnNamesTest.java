package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.refused;
import static dev.cellveil.trino.Cluster.rows;
import static dev.cellveil.trino.Cluster.select;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import io.trino.Session;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** {@code [functions]} in the policy file. */
class OwnNamesTest {
  private static final String NAMES =
      """
      [functions]
      Encrypt_SSN = { call = "protect", policy = "ssn" }
      decrypt_ssn = { call = "reveal", policy = "ssn" }
      renew_ssn = { call = "reprotect", policy = "ssn" }
      seal = { call = "protect", policy = "notes" }
      """;
  private static final Session SESSION = catalog(NAMES);

  private static Session catalog(String names) {
    return Fixtures.catalog(Fixtures.policyFile(Fixtures.POLICIES + names), Map.of());
  }

  @Test
  void aNameGivesWhatItsCallGives() {
    Object token = select(SESSION, "protect('123456789', 'ssn')").getFirst();
    assertThat(
            select(SESSION, "encrypt_ssn('123456789')", "decrypt_ssn(renew_ssn('" + token + "'))"))
        .containsExactly(token, "123456789");
    assertThat(rows(SESSION, "SELECT count(DISTINCT seal('a')) FROM UNNEST(sequence(1, 50))"))
        .containsExactly(List.of(50L));
    assertThat(refused("SMALL_VALUE", SESSION, "encrypt_ssn('1')")).contains("encrypt_ssn: ");
  }

  @Test
  void aLookupFoldsToItsToken() {
    String plan = rows(SESSION, "EXPLAIN SELECT encrypt_ssn('123456789') FROM one").toString();
    assertThat(plan).doesNotContain("123456789", "encrypt_ssn(");
  }

  @Test
  void showFunctionsGivesHelp() {
    assertThat(rows(SESSION, "SHOW FUNCTIONS FROM " + SESSION.getPath().getRawPath()).toString())
        .contains("Calls reveal under the policy ssn.", "Returns the token's value.");
  }

  @Test
  void aNameThatTrinoHasIsRefused() {
    assertThat(refused("INVALID_CONFIG", () -> catalog(NAMES.replace("seal", "md5"))))
        .contains("md5", "choose another name");
    assertThat(refused("INVALID_CONFIG", () -> catalog(NAMES.replace("seal", "try"))))
        .contains("try", "choose another name");
  }

  @Test
  void theListOfBuiltInFunctionsIsFresh() throws IOException {
    String names =
        rows(Cluster.session("memory", Cluster.STEWARD), "SHOW FUNCTIONS").stream()
            .map(row -> row.getFirst().toString().toLowerCase(Locale.ROOT))
            .distinct()
            .sorted()
            .collect(joining(" "))
            .replaceAll("(.{1,99})( |$)", "$1\n");
    Path file =
        Cluster.ROOT.resolve(
            "jvm-host/trino/src/main/resources/dev/cellveil/trino/built-in-functions.txt");
    if (System.getenv("CELLVEIL_REGENERATE") != null) {
      Files.writeString(file, names);
    }
    assertThat(file).as("run this test with CELLVEIL_REGENERATE=1").hasContent(names);
    assertThat(names.split("\\s")).contains("md5", "lower").doesNotContain("protect");
  }
}
