package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.refused;
import static dev.cellveil.trino.Cluster.select;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.trino.Session;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.Test;

class AuditTest {
  private final Path file =
      Fixtures.policyFile(Fixtures.POLICIES + "[audit]\nsink = 'file:audit.jsonl'");
  private final Path log = file.resolveSibling("audit.jsonl");
  private final Session session = Fixtures.catalog(file, Map.of());

  @Test
  void eachQueryHasItsEventsWithItsUserAndId() throws IOException {
    String sql =
        "SELECT max(reveal(CAST(n + one AS VARCHAR), 'ssn')) FROM one,"
            + " UNNEST(sequence(900123450, 900126449)) AS t(n)";
    for (int run = 1; run <= 2; run++) {
      var result = Cluster.RUNNER.executeWithPlan(session, sql);
      JsonObject event = events(run).getLast();
      assertThat(event.get("query").getAsString()).isEqualTo(result.queryId().toString());
      assertThat(event.toString())
          .contains("\"engine\":\"trino\",\"principal\":\"steward\"")
          .contains("\"operation\":\"reveal\",\"count\":3000,\"failures\":0,\"error\":null")
          .doesNotContain("90012", (String) result.result().getOnlyValue());
    }
  }

  @Test
  void aFailedQueryIsLogged() throws IOException {
    refused("KEY_UNAVAILABLE", session, "reveal('a', 'keyless')");
    assertThat(events(1).getLast().toString()).contains("\"keyless\"", "key-unavailable");
    refused("UNKNOWN_POLICY", session, "reveal('ssn', '900123450')");
    assertThat(events(2).getLast().toString())
        .contains("\"policy\":null", "unknown-policy")
        .doesNotContain("90012");
  }

  @Test
  void aCallWithItsOwnKeyIsLogged() throws IOException {
    select(session, "reveal_with_key('900123450', 'nbr', '%s')".formatted(Fixtures.KEY));
    assertThat(events(1).getLast().toString()).contains("\"policy\":\"(key)\"", "\"count\":1");
  }

  @Test
  void nothingIsRevealedWithoutTheSink() throws IOException {
    Files.createDirectory(log);
    for (String call :
        List.of("TRY(reveal('900123450', 'ssn'))", "reveal_array(ARRAY['900123450'], 'ssn')")) {
      assertThat(refused("INVALID_CONFIG", session, call)).contains("cannot write the audit log");
    }
    assertThat(select(session, "protect('900123450', 'ssn')")).hasSize(1);
  }

  private List<JsonObject> events(int count) throws IOException {
    // A query's client may hear of its end before the connector does.
    for (int tries = 0; tries < 3000 && lines() < count; tries++) {
      LockSupport.parkNanos(10_000_000);
    }
    assertThat(lines()).isEqualTo(count);
    assertThat(Files.readString(log)).doesNotContain(Fixtures.KEY_HEX);
    return Files.readAllLines(log).stream()
        .map(line -> JsonParser.parseString(line).getAsJsonObject())
        .toList();
  }

  private int lines() throws IOException {
    return Files.exists(log) ? Files.readAllLines(log).size() : 0;
  }
}
