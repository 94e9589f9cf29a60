package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.refused;
import static dev.cellveil.trino.Cluster.rows;
import static dev.cellveil.trino.Cluster.select;
import static org.assertj.core.api.Assertions.assertThat;

import io.trino.Session;
import io.trino.spi.security.Identity;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

/** Rows that the command line protected under two key versions. */
class VersionColumnTest {
  private static final Path GOLDEN = Cluster.ROOT.resolve("tests/cli/golden/version-column");
  private static final String MORE =
      """
      [policies.lookup]
      method = "siv"
      [groups]
      auditors = ["ann"]
      [views."memory.default.versioned_view"]
      table = "memory.default.versioned"
      columns = ["id", "email", "ssn"]
      groups.auditors = { email = "clear", ssn = "clear" }
      groups.guests = { email = "null" }
      """;
  private static final List<List<Object>> VALUES =
      List.of(
          List.of("ann.lee@example.com", "123-45-6789"),
          List.of("bob.ray@example.org", "234-56-7890"));

  private static Path file;
  private static Session session;

  @BeforeAll
  static void load() throws IOException {
    file = Fixtures.policyFile(Files.readString(GOLDEN.resolve("cellveil.toml")) + MORE);
    Files.copy(GOLDEN.resolve("golden.key"), file.resolveSibling("golden.key"));
    session = Fixtures.catalog(file, Map.of());
    List<String> tokens =
        Files.readAllLines(GOLDEN.resolve("tokens.csv")).stream()
            .skip(1)
            .map(line -> "(%s, '%s', '%s', %s)".formatted((Object[]) line.split(",")))
            .toList();
    String create = "CREATE TABLE memory.default.versioned(id, email, ssn, key_version) AS VALUES ";
    Cluster.RUNNER.execute(session, create + String.join(", ", tokens));
  }

  private static List<List<Object>> all(String columns) {
    return rows(session, "SELECT " + columns + " FROM memory.default.versioned ORDER BY id");
  }

  @Test
  void eachRowIsRevealedAndFoundUnderItsOwnVersion() {
    assertThat(
            all("reveal(email, 'email', NULL, key_version), reveal(ssn, 'ssn', id, key_version)"))
        .isEqualTo(VALUES);
    assertThat(all("ssn = protect('234-56-7890', 'ssn', id, key_version)"))
        .containsExactly(List.of(false), List.of(true));
    refused("NOT_PERMITTED", session, "reveal('123-45-6789', 'ssn', 1)");
    refused("INVALID_TOKEN", session, "reveal('123-45-6789', 'ssn', 1, NULL)");
  }

  @Test
  void reprotectChangesTheVersionAndTheContext() {
    String moved = "reprotect(ssn, 'ssn', 'ssn', id, 'new', key_version, 2)";
    assertThat(
            all(
                "reveal(email, 'email', NULL, key_version), reveal("
                    + moved
                    + ", 'ssn', 'new', 2)"))
        .isEqualTo(VALUES);
  }

  @Test
  void onlySomeTokensNameTheirVersion() {
    assertThat(
            select(
                session,
                "token_version(protect('a', 'lookup'), 'lookup')",
                "token_version('a', 'lookup')",
                "token_version('123-45-6789', 'ssn')"))
        .containsExactly(2, null, null);
  }

  @Test
  void aGeneratedViewReadsTheColumn() throws IOException, InterruptedException {
    String program = Cluster.ROOT.resolve("target/release/cellveil").toString();
    ProcessBuilder views = new ProcessBuilder(program, "sql", "views", "--dialect=trino");
    views.environment().put("CELLVEIL_CONFIG", file.toString());
    Process command = views.start();
    String statement = String.join("\n", command.inputReader().lines().toList());
    assertThat(command.waitFor()).isZero();
    // The owner's own group must show nobody else a value.
    Map<String, String> groups =
        Map.of(session.getUser(), "auditors", "cyd", "auditors", "eve", "guests");
    Cluster.RUNNER
        .getGroupProvider()
        .setConfiguredGroupProvider(user -> Set.of(groups.getOrDefault(user, "others")));
    Cluster.RUNNER.execute(session, statement.replaceFirst(";$", ""));

    String view = "SELECT email, ssn FROM memory.default.versioned_view ";
    assertThat(rows(as("ann"), view + "ORDER BY id")).isEqualTo(VALUES);
    assertThat(rows(as("cyd"), view + "WHERE ssn IN ('123-45-6789', '234-56-7890')"))
        .containsExactlyInAnyOrderElementsOf(VALUES);
    assertThat(rows(as("bob"), view + "ORDER BY id")).isEqualTo(all("email, ssn"));
    assertThat(rows(as("eve"), view).getFirst().getFirst()).isNull();
  }

  private static Session as(String user) {
    Identity identity = Identity.ofUser(user);
    return Session.builder(session).setIdentity(identity).setOriginalIdentity(identity).build();
  }
}
