package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.manual;
import static dev.cellveil.trino.Cluster.rows;
import static dev.cellveil.trino.Cluster.session;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.collect.Maps;
import io.trino.Session;
import io.trino.sql.SqlPath;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Properties;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;

/** Runs docs/trino.md: its policy file, its catalog, its access rules and each statement. */
class ManualTest {
  /** A statement, and the row that a comment on the next line promises. */
  private static final Pattern STATEMENT =
      Pattern.compile("(?ms)^(\\w.*?);[^\\n]*\\n(?:-- ([^\\n]*))?");

  @Test
  void everyStatementGivesWhatThePageSays() throws IOException {
    Path file = Fixtures.policyFile(manual("toml").getFirst());
    Path scope = Files.createDirectories(file.resolveSibling(".cellveil/secrets/local"));
    Files.writeString(scope.resolve("customers"), Fixtures.KEY);
    Properties catalog = new Properties();
    catalog.load(
        new StringReader(manual("properties").getFirst().replace("etc/", file.getParent() + "/")));
    String connector = (String) catalog.remove("connector.name");
    Cluster.RUNNER.createCatalog("cellveil", connector, Maps.fromProperties(catalog));

    // These sessions name no path: the server's sql.path finds the functions.
    Session steward = withoutPath(Cluster.STEWARD);
    int checked = 0;
    for (Matcher statement = STATEMENT.matcher(String.join("\n", manual("sql")));
        statement.find(); ) {
      List<List<Object>> rows = rows(steward, statement.group(1));
      if (statement.group(2) != null) {
        assertThat(rows)
            .map(row -> row.stream().map(String::valueOf).collect(joining(" | ")))
            .containsExactly(statement.group(2));
        checked++;
      }
    }
    assertThat(checked).isGreaterThanOrEqualTo(5);

    String view = "SELECT ssn FROM people_for_support";
    assertThat(rows(withoutPath("ann"), view)).containsExactly(List.of("123-45-6789"));
    assertThat(rows(withoutPath("bob"), view)).containsExactly(List.of("***-**-6789"));
    for (String name : List.of("reveal", "cellveil.functions.reveal", "protect_deterministic")) {
      assertThatThrownBy(() -> rows(withoutPath("ann"), "SELECT " + name + "('123456', 'ssn')"))
          .hasMessageContaining("Access Denied: Cannot execute function");
    }
  }

  private static Session withoutPath(String user) {
    return Session.builder(session("cellveil", user)).setPath(SqlPath.EMPTY_PATH).build();
  }
}
