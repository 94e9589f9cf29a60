package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.RUNNER;
import static dev.cellveil.trino.Cluster.record;
import static dev.cellveil.trino.Cluster.refused;
import static dev.cellveil.trino.Cluster.rows;
import static dev.cellveil.trino.Cluster.select;
import static dev.cellveil.trino.Fixtures.KEY;
import static dev.cellveil.trino.Fixtures.KEY_HEX;
import static dev.cellveil.trino.Fixtures.SESSION;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assertions.assertThrows;

import com.google.common.base.Throwables;
import io.trino.testing.QueryFailedException;
import java.util.List;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

/** What Trino's optimizer may do with the functions, and what it shows of them. */
class PlansTest {
  private static final String SSN = "123-45-6789";

  @BeforeAll
  static void createTable() {
    rows(
        SESSION,
        "CREATE TABLE plans AS SELECT 1 AS id, protect('%s', 'ssn') AS ssn".formatted(SSN));
  }

  private static String plan(String sql) {
    return (String) RUNNER.execute(SESSION, "EXPLAIN " + sql).getOnlyValue();
  }

  @Test
  void equalValuesNeverShareAGcmToken() {
    // A constant, and a column that reaches the call run-length or dictionary encoded.
    String sql =
        """
        SELECT count(DISTINCT protect('same', 'notes')), count(DISTINCT protect(ssn, 'notes')),
               count(DISTINCT try_protect(ssn, 'notes')),
               count(DISTINCT protect_array(ARRAY[ssn], 'notes')),
               count(DISTINCT protect_with_key(ssn, 'gcm', '%s')),
               count(DISTINCT reprotect(ssn, 'ssn', 'notes'))
        FROM plans, UNNEST(sequence(id, 500))
        """;
    assertThat(rows(SESSION, sql.formatted(KEY)).getFirst()).containsOnly(500L);
  }

  @Test
  void protectDeterministicRefusesGcm() {
    refused("NOT_PERMITTED", SESSION, "protect_deterministic('x', 'notes')");
  }

  @Test
  void protectDeterministicFoldsToItsToken() {
    String token = (String) RUNNER.execute(SESSION, "SELECT ssn FROM plans").getOnlyValue();
    String sql = "SELECT id FROM plans WHERE ssn = protect_deterministic('" + SSN + "', 'ssn')";
    assertThat(plan(sql)).contains(token).doesNotContain(SSN, "protect");
    assertThat(rows(SESSION, sql)).containsExactly(List.of(1));
    assertThat(rows(SESSION, sql.replace("_deterministic", ""))).containsExactly(List.of(1));
  }

  @Test
  void revealedConstantStaysOutOfThePlan() {
    Object token = select(SESSION, "protect('" + SSN + "', 'ssn')").getFirst();
    String calls = "SELECT reveal('%1$s', 'ssn'), try_reveal('%1$s', 'ssn')".formatted(token);
    for (String sql : List.of(calls, calls + " FROM one")) {
      assertThat(plan(sql)).contains("reveal(").doesNotContain(SSN);
      assertThat(rows(SESSION, sql)).containsExactly(List.of(SSN, SSN));
    }
  }

  @Test
  void joinOnProtectIsAHashJoin() {
    String sql =
        "SELECT id FROM plans JOIN (SELECT IF(one = 1, '%s') AS clear FROM one)".formatted(SSN)
            + " ON ssn = protect(clear, 'ssn')";
    assertThat(plan(sql)).contains("InnerJoin[criteria").doesNotContain("CrossJoin");
    assertThat(rows(SESSION, sql)).containsExactly(List.of(1));
  }

  @Test
  void filterOnAnotherColumnRunsBeforeReveal() {
    String sql =
        """
        SELECT * FROM (SELECT n, reveal(IF(n = id, ssn, 'junk'), 'ssn') FROM plans, UNNEST(sequence(1, 3)) AS t(n))
        WHERE n = 1
        """;
    assertThat(rows(SESSION, sql)).containsExactly(List.of(1L, SSN));
  }

  @Test
  void recordOfAQueryHoldsNoKeyAndNoValue() {
    var revealed = RUNNER.executeWithPlan(SESSION, "SELECT reveal(ssn, 'ssn') FROM plans");
    assertThat(revealed.result().getOnlyValue()).isEqualTo(SSN);
    assertThat(record(revealed.queryId())).contains("reveal").doesNotContain(KEY_HEX, SSN);

    String sql = "SELECT protect(reveal(ssn, 'ssn'), 'day') FROM plans";
    var failure = assertThrows(QueryFailedException.class, () -> rows(SESSION, sql));
    assertThat(record(failure.getQueryId()) + Throwables.getStackTraceAsString(failure))
        .contains("[CELLVEIL_INVALID_VALUE] protect: ", "hint: ")
        .doesNotContain(KEY_HEX, SSN);
  }

  @Test
  void keyFromATableStaysOutOfTheRecord() {
    rows(SESSION, "CREATE TABLE secrets AS SELECT '" + KEY + "' AS key");
    String sql = "SELECT protect_with_key(ssn, 'gcm', (SELECT key FROM secrets)) FROM plans";
    assertThat(record(RUNNER.executeWithPlan(SESSION, sql).queryId()))
        .contains("protect_with_key")
        .doesNotContain(KEY_HEX);
  }

  @Test
  void keyInThePlaceOfAPolicyIsNotEchoed() {
    assertThat(refused("UNKNOWN_POLICY", SESSION, "protect_with_key('x', '" + KEY + "', 'gcm')"))
        .doesNotContain(KEY_HEX.substring(0, 16));
  }

  @Test
  void shortValueInThePlaceOfAPolicyIsNotEchoed() {
    assertThat(refused("UNKNOWN_POLICY", SESSION, "protect('ssn', 'Anna')")).doesNotContain("Anna");
  }
}
