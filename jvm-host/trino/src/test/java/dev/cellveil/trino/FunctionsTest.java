package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.refused;
import static dev.cellveil.trino.Cluster.rows;
import static dev.cellveil.trino.Cluster.select;
import static dev.cellveil.trino.Fixtures.KEY;
import static dev.cellveil.trino.Fixtures.SESSION;
import static org.assertj.core.api.Assertions.assertThat;

import java.math.BigDecimal;
import java.time.LocalDate;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;

/** What the conformance kit leaves to each engine: NULLs, arrays, arities and SQL types. */
class FunctionsTest {
  @Test
  void nullValueGivesNull() {
    assertThat(
            select(
                SESSION,
                "protect(NULL, 'ssn')",
                "reveal(CAST(NULL AS date), 'day', NULL)",
                "reveal_masked(NULL, 'ssn')",
                "reprotect(nullif(one, 1), 'number')",
                "search_tokens(nullif(one, 1), 'number')",
                "protect_array(CAST(NULL AS array(varchar)), 'ssn')",
                "protect_with_key(NULL, 'gcm', 'unused')"))
        .containsOnlyNulls();
  }

  @Test
  void nullPolicyTargetOrKeyIsAnErrorAndDropsNoValue() {
    for (String call :
        List.of(
            "protect('123456', NULL)",
            "try_protect('123456', IF(one = 0, 'ssn'))",
            "reprotect('123456', 'ssn', NULL)",
            "protect_with_key('123456', 'nbr', NULL)")) {
      assertThat(refused("INVALID_ARGUMENT", SESSION, call)).contains("is NULL");
    }
  }

  @Test
  void tryGivesNullForABadValue() {
    assertThat(
            select(
                SESSION,
                "try_protect('12ab', 'ssn')",
                "try_protect('12', 'ssn')",
                "try_protect(DATE '9999-12-31' + INTERVAL '1' DAY, 'day')",
                "try_reveal('junk', 'notes')",
                "try_reveal(protect('x', 'notes', 1), 'notes', 2)",
                "TRY(reveal('junk', 'notes'))"))
        .containsOnlyNulls();
    assertThat(select(SESSION, "try_reveal(try_protect('123456', 'ssn'), 'ssn')"))
        .containsExactly("123456");
  }

  @Test
  void tryHidesNoOtherFault() {
    refused("KEY_UNAVAILABLE", SESSION, "try_protect('x', 'keyless')");
    refused("KEY_UNAVAILABLE", SESSION, "TRY(protect('x', 'keyless'))");
    refused("UNKNOWN_POLICY", SESSION, "try_reveal('x', 'nots')");
    refused("UNKNOWN_POLICY", SESSION, "TRY(protect_deterministic('x', 'nots'))");
    refused("WRONG_TYPE", SESSION, "TRY(try_protect(1, 'notes'))");
    refused("INVALID_KEY", SESSION, "TRY(protect_with_key('x', 'gcm', 'short'))");
  }

  @Test
  void oneValueGivesOneTokenWhateverItsType() {
    List<Object> tokens =
        select(
            SESSION,
            "protect('-42', 'number')",
            "protect(CAST('-42' AS char(3)), 'number')",
            "protect(SMALLINT '-42', 'number')",
            "protect(-42, 'number')",
            "protect_deterministic(BIGINT '-42', 'number')",
            "search_tokens(-42, 'number')[1]");
    assertThat(tokens).map(Object::toString).containsOnly(tokens.getFirst().toString());
    assertThat(tokens.getFirst()).isNotEqualTo("-42");
  }

  @Test
  void charCountsWithItsPaddingAsInSpark() {
    assertThat(
            select(
                SESSION,
                "reveal(protect(CAST('É' AS char(3)), 'notes'), 'notes')",
                "reveal_array(protect_array(ARRAY[CAST('É' AS char(3))], 'notes'), 'notes')[1]",
                "reveal(protect(CAST('É' AS varchar(3)), 'notes'), 'notes')"))
        .containsExactly("É  ", "É  ", "É");
  }

  @Test
  void typedValuesComeBackInTheirType() {
    assertThat(
            select(
                SESSION,
                "reveal(protect(TINYINT '-128', 'number'), 'number')",
                "reveal(protect(9223372036854775807, 'number'), 'number')",
                "reveal(protect(DECIMAL '-0.05', 'money'), 'money')",
                "reveal(protect(DECIMAL '-12345678901234567890123.45', 'money'), 'money')",
                "reveal(protect(DATE '1969-12-31', 'day'), 'day')",
                "to_hex(reveal(protect(X'00ff', 'notes'), 'notes'))"))
        .containsExactly(
            Byte.MIN_VALUE,
            Long.MAX_VALUE,
            new BigDecimal("-0.05"),
            new BigDecimal("-12345678901234567890123.45"),
            LocalDate.of(1969, 12, 31),
            "00FF");
  }

  @Test
  void typedValueUnderATextPolicyAsksForACast() {
    assertThat(refused("WRONG_TYPE", SESSION, "protect(123456789, 'ssn')"))
        .contains("policy \"ssn\" turns integer into text", "to VARCHAR");
    assertThat(refused("WRONG_TYPE", SESSION, "reprotect(42, 'number', 'notes')"))
        .contains("policy \"notes\"");
    assertThat(refused("WRONG_TYPE", SESSION, "protect_array(ARRAY[1], 'notes')"))
        .contains("ARRAY(VARCHAR)");
  }

  @Test
  void contextIsItsTextWhateverItsType() {
    String token = "protect('x', 'email', %s)";
    for (List<String> same :
        List.of(
            List.of("'7'", "7", "BIGINT '7'", "X'37'", "DECIMAL '7'", "CAST('7' AS char(1))"),
            List.of("'É  '", "CAST('É' AS char(3))"),
            List.of("'2024-02-29'", "DATE '2024-02-29'"),
            List.of("''", "NULL", "nullif(one, 1)"))) {
      String[] calls = same.stream().map(token::formatted).toArray(String[]::new);
      assertThat(select(SESSION, calls).stream().distinct()).as(same.toString()).hasSize(1);
    }
    assertThat(select(SESSION, "protect('x', 'email')", token.formatted("7")))
        .doesNotHaveDuplicates();
    assertThat(refused("WRONG_TYPE", SESSION, token.formatted("1e0"))).contains("double");
  }

  @Test
  void arraysKeepOrderNullsAndTypes() {
    assertThat(
            select(
                SESSION,
                "protect_array(ARRAY['123456', '654321'], 'ssn', 7)"
                    + " = ARRAY[protect('123456', 'ssn', 7), protect('654321', 'ssn', 7)]",
                "reveal_array(protect_array(ARRAY['a', NULL, ''], 'notes'), 'notes')",
                "reveal_array(protect_array(ARRAY[NULL, 15, -3], 'number'), 'number')",
                "reveal_array(protect_array(ARRAY[DECIMAL '1234567890123456789.01'], 'money'), 'money')",
                "protect_array(ARRAY[], 'ssn')",
                "protect_array(ARRAY[NULL], 'ssn')"))
        .containsExactly(
            true,
            Arrays.asList("a", null, ""),
            Arrays.asList(null, 15, -3),
            List.of(new BigDecimal("1234567890123456789.01")),
            List.of(),
            Arrays.asList((Object) null));
    assertThat(refused("INVALID_VALUE", SESSION, "protect_array(ARRAY['123456', 'a'], 'ssn')"))
        .contains("protect_array: element 2: ");
  }

  @Test
  void reprotectTakesTwoThreeOrFourArguments() {
    assertThat(
            select(
                SESSION,
                "reveal(reprotect(protect('a', 'notes'), 'notes'), 'notes')",
                "reveal(reprotect(protect('b', 'notes'), 'notes', 'email'), 'email')",
                "reveal(reprotect(protect('c', 'notes', 9), 'notes', 'email', 9), 'email', 9)"))
        .containsExactly("a", "b", "c");
  }

  @Test
  void eachRowMayNameItsOwnPolicyOrKey() {
    String sql =
        """
        SELECT count(DISTINCT by_policy), count(DISTINCT by_key),
               count_if(reveal(by_policy, policy) = '123456789'),
               count_if(reveal_with_key(by_key, 'nbr', key, 'c') = '123456789')
        FROM (SELECT *, protect('123456789', policy) AS by_policy,
                     protect_with_key('123456789', 'nbr', key, 'c') AS by_key
              FROM (SELECT IF(n % 2 = 0, 'ssn', 'email') AS policy,
                           'hex:' || to_hex(sha256(to_big_endian_64(n % 40))) AS key
                    FROM UNNEST(sequence(1, 80)) AS t(n)))
        """;
    assertThat(rows(SESSION, sql).getFirst()).containsExactly(2L, 40L, 80L, 80L);
  }

  @Test
  void inlinePolicyCannotNameAKeyOfTheServer() {
    for (String reference : List.of("env:CELLVEIL_TEST_KEY", "main")) {
      String policy = "{ method = \"siv\", key = \"" + reference + "\" }";
      refused(
          "INVALID_CONFIG", SESSION, "protect_with_key('x', '%s', '%s')".formatted(policy, KEY));
    }
    refused("INVALID_KEY", SESSION, "protect_with_key('x', 'gcm', '')");
  }

  @Test
  void callsWorkInFiltersLambdasAndManyPages() {
    String sql =
        """
        SELECT count(*) FROM (SELECT CAST(100000000 + a * 200 + b AS varchar) AS ssn
                              FROM UNNEST(sequence(1, 100)) AS x(a), UNNEST(sequence(1, 200)) AS y(b))
        WHERE transform(ARRAY[protect(ssn, 'notes')], token -> reveal(token, 'notes'))[1] = ssn
        """;
    assertThat(rows(SESSION, sql)).containsExactly(List.of(20_000L));
    assertThat(rows(SESSION, "SELECT one FROM one WHERE try_protect(one, 'number') IS NOT NULL"))
        .hasSize(1);
  }

  @Test
  void showFunctionsListsThemAll() {
    String sql = "SHOW FUNCTIONS FROM " + SESSION.getPath().getRawPath();
    assertThat(rows(SESSION, sql).stream().map(List::getFirst).distinct())
        .containsExactlyInAnyOrder(
            "protect",
            "protect_deterministic",
            "protect_text",
            "reveal",
            "try_protect",
            "try_reveal",
            "reveal_masked",
            "reprotect",
            "search_tokens",
            "token_version",
            "protect_array",
            "reveal_array",
            "protect_with_key",
            "reveal_with_key");
  }
}
