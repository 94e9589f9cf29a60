package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.refused;
import static dev.cellveil.trino.Cluster.select;
import static dev.cellveil.trino.Fixtures.catalog;
import static dev.cellveil.trino.Fixtures.policyFile;
import static io.trino.spi.type.TimeZoneKey.getTimeZoneKey;
import static org.assertj.core.api.Assertions.assertThat;

import io.trino.Session;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** Timestamps, floating-point numbers and UUIDs have the tokens of their text. */
class TypesTest {
  private static final Session SESSION =
      catalog(
          policyFile(
              """
              version = 2
              [keys]
              main = "file:main.key"
              [policies]
              moment = { method = "ff1", format = "timestamp", precision = 3, key = "main" }
              id = { method = "ff1", format = "uuid", key = "main" }
              money = { method = "ff1", format = "decimal", scale = 2, key = "main", small_values = "allow" }
              lookup = { method = "siv", key = "main" }
              notes = { method = "gcm", key = "main" }
              """),
          Map.of());

  private static final String ID = "f47ac10b-58cc-4372-a567-0e02b2c3d479";

  private static final Map<String, String> SPELLINGS =
      Map.of(
          "TIMESTAMP '1969-12-31 23:59:59'",
          "1969-12-31T23:59:59",
          "TIMESTAMP '1969-12-31 23:59:59.25'",
          "1969-12-31T23:59:59.25",
          "TIMESTAMP '2024-03-31 02:30:00.000001'",
          "2024-03-31T02:30:00.000001",
          "TIMESTAMP '1500-01-01 00:00:00.000000001000'",
          "1500-01-01T00:00:00.000000001",
          "TIMESTAMP '2024-03-01 05:29:59.250 +05:30'",
          "2024-02-29T23:59:59.25Z",
          "TIMESTAMP '1969-12-31 18:59:59.999999999 -05:00'",
          "1969-12-31T23:59:59.999999999Z",
          "DOUBLE '4e-5'",
          "0.00004",
          "REAL '-0.1'",
          "-0.1",
          "UUID '" + ID + "'",
          ID);

  @Test
  void textTokenIsThatOfTheValuesTextInEveryZone() {
    for (String zone : List.of("UTC", "Europe/Berlin")) {
      Session session = Session.builder(SESSION).setTimeZoneKey(getTimeZoneKey(zone)).build();
      SPELLINGS.forEach(
          (value, text) ->
              assertThat(
                      select(
                          session,
                          "protect_text(%s, 'lookup') = protect('%s', 'lookup')"
                              .formatted(value, text),
                          "reveal(protect_text(%s, 'notes', 7), 'notes', 7)".formatted(value)))
                  .containsExactly(true, text));
    }
  }

  @Test
  void ff1KeepsTheType() {
    Map.of(
            "TIMESTAMP '1969-12-31 23:59:59.250'",
            "moment",
            "TIMESTAMP '1969-12-31 23:59:59.250000000'",
            "moment",
            "TIMESTAMP '2024-03-01 05:29:59.250 +05:30'",
            "moment",
            "TIMESTAMP '2024-03-01 05:29:59.250000 +05:30'",
            "moment",
            "DOUBLE '12345.67'",
            "money",
            "REAL '12.5'",
            "money",
            "UUID '" + ID + "'",
            "id")
        .forEach(
            (value, policy) -> {
              String token = "protect(%s, '%s')".formatted(value, policy);
              assertThat(
                      select(
                          SESSION,
                          "typeof(%s) = typeof(%s)".formatted(token, value),
                          "%s <> %s".formatted(token, value),
                          "reveal(%s, '%s') = %s".formatted(token, policy, value),
                          "protect_array(ARRAY[%s], '%s')[1] = %s".formatted(value, policy, token)))
                  .as(value)
                  .containsOnly(true);
            });
    String asText = "CAST(protect(UUID '%s', 'id') AS varchar) = protect('%s', 'id')";
    assertThat(select(SESSION, asText.formatted(ID, ID))).containsOnly(true);
  }

  @Test
  void resultThatTheTypeCannotHoldIsRefused() {
    assertThat(refused("WRONG_TYPE", SESSION, "protect(DOUBLE '1', 'notes')"))
        .contains("protect_text");
    assertThat(refused("WRONG_TYPE", SESSION, "protect_text(UUID '" + ID + "', 'id')"))
        .contains("use protect");
    refused("WRONG_TYPE", SESSION, "protect_text(X'ff', 'notes')");
    refused("WRONG_TYPE", SESSION, "protect(TIMESTAMP '2024-02-29 12:00:00.1', 'moment')");
    refused(
        "INVALID_VALUE", SESSION, "protect_text(TIMESTAMP '2024-02-29 0:0:0.0000000001', 'notes')");
  }
}
