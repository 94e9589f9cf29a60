package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.record;
import static dev.cellveil.trino.Cluster.rows;
import static dev.cellveil.trino.Fixtures.KEY;
import static dev.cellveil.trino.Fixtures.POLICIES;
import static dev.cellveil.trino.Fixtures.SESSION;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assertions.assertThrows;

import dev.cellveil.testing.LeakWatch;
import dev.cellveil.testing.Markers;
import io.airlift.log.Level;
import io.airlift.log.Logging;
import io.trino.Session;
import io.trino.testing.QueryFailedException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Each way in which a call fails on a marker key or value, which come from a table. Searches the
 * error, the query's record, both servers' debug logs and their temporary files.
 */
class SecrecyTest {
  private static final String VALUE = Markers.plant("Zq8Marker7355608");
  private static final String NUMBER = Markers.plant("7355608314159265");
  private static final String LOGGER = "io.trino.execution";

  @RegisterExtension final LeakWatch watch = new LeakWatch();

  @BeforeAll
  static void plant() {
    String sql =
        "CREATE TABLE marked AS SELECT *, protect(value, 'notes', value) AS token"
            + " FROM (VALUES ('%s', %s, '%s')) AS t(value, number, key)";
    rows(SESSION, sql.formatted(VALUE, NUMBER, KEY));
    Markers.plant((String) rows(SESSION, "SELECT token FROM marked").getFirst().getFirst());
    Logging.initialize().setLevel(LOGGER, Level.DEBUG);
  }

  @AfterAll
  static void quieten() {
    Logging.initialize().clearLevel(LOGGER);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
          INVALID_VALUE         | protect(value, 'ssn', value)
          INVALID_VALUE         | protect_deterministic(value, 'day')
          INVALID_VALUE         | search_tokens(value, 'number')
          INVALID_VALUE         | protect_array(ARRAY[NULL, value], 'ssn')
          INVALID_VALUE         | reprotect(token, 'notes', 'ssn', value)
          INVALID_VALUE         | protect_with_key(value, 'nbr', key)
          VALUE_TOO_LARGE       | protect(value, 'notes', rpad(value, 70000, value))
          INVALID_TOKEN         | reveal(value, 'notes')
          INVALID_TOKEN         | reveal_array(ARRAY[token], 'email')
          AUTHENTICATION_FAILED | reveal(token, 'notes', number)
          AUTHENTICATION_FAILED | reveal_with_key(token, 'gcm', key)
          WRONG_TYPE            | protect(number, 'notes')
          WRONG_TYPE            | protect(value, 'notes', ARRAY[value])
          NOT_PERMITTED         | protect_deterministic(value, 'notes')
          KEY_UNAVAILABLE       | protect(value, 'keyless')
          INVALID_KEY           | protect_with_key(value, 'gcm', concat(key, '0'))
          INVALID_KEY           | protect_with_key(key, 'gcm', concat('hex:', value))
          INVALID_ARGUMENT      | protect_with_key(value, NULL, key)
          UNKNOWN_POLICY        | protect('ssn', value)
          UNKNOWN_POLICY        | protect(value, key)
          UNKNOWN_POLICY        | reprotect(token, 'notes', value)
          UNKNOWN_POLICY        | protect_with_key(value, key, 'gcm')
          """)
  void failedCallLeaksNothing(String kind, String call) {
    assertDiscreet(kind, SESSION, call);
  }

  @Test
  void brokenKeyFileAndTrapLeakNothing() throws IOException {
    Path file = Fixtures.policyFile(POLICIES);
    Files.writeString(file.resolveSibling("absent.key"), Fixtures.rotatedKeyset().replace("]", ""));
    Session session = Fixtures.catalog(file, Map.of("cellveil.memoryLimit", "2MB"));
    assertDiscreet("INVALID_KEY", session, "protect(value, 'keyless')");
    assertDiscreet("TRAP", session, "protect(rpad(value, 1000000, value), 'email')");
  }

  private void assertDiscreet(String kind, Session session, String call) {
    var failure =
        assertThrows(
            QueryFailedException.class, () -> rows(session, "SELECT " + call + " FROM marked"));
    String record = record(failure.getQueryId());
    assertThat(record).contains("[CELLVEIL_" + kind + "]");
    assertThat(watch.written()).contains(failure.getQueryId().toString());
    Markers.assertAbsent(failure);
    Markers.assertAbsent(record);
  }
}
