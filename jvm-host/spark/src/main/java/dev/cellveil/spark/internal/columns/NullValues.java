package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.bytes;
import static dev.cellveil.spark.internal.columns.SqlText.literal;
import static java.util.stream.Collectors.joining;

import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.util.List;
import java.util.stream.Stream;

/**
 * Wraps a call so that it leaves the same cells alone as the command line does: empty ones, and
 * those whose text is one of the column's {@code null_values}. This is for a policy file of version
 * 1, as under version 2 the component does so.
 */
final class NullValues {
  private final List<String> markers;
  private final SqlType input;
  private final SqlType result;

  NullValues(List<String> markers, SqlType input, SqlType result) {
    this.markers = markers;
    this.input = input;
    this.result = result;
  }

  /** Gives the cell if it stays, and otherwise the call. A CHAR may have padded a marker. */
  String unlessKept(String cell, String call, boolean padded) {
    if (input.equals(SqlType.TEXT) || input.equals(SqlType.BINARY)) {
      // Compared as bytes, or a collation could leave other spellings in the clear.
      return String.format(
          "IF(%1$s IS NULL OR CAST(%5$s AS BINARY) IN (X''%2$s), %3$s, %4$s)",
          cell,
          markers.stream().map(marker -> ", " + bytes(marker)).collect(joining()),
          input.equals(result) ? cell : "CAST(" + cell + " AS STRING)",
          call,
          padded ? "rtrim(" + cell + ")" : cell);
    }
    // Compared as values, as Spark may cast a small DECIMAL to text with an exponent.
    String kept =
        markersOf(input)
            .map(m -> String.format(" WHEN %s = %s THEN %s", cell, as(input, m), as(result, m)))
            .collect(joining());
    return String.format("CASE WHEN %s IS NULL THEN NULL%s ELSE %s END", cell, kept, call);
  }

  /** Makes the call fail on a token that would be taken for a marker. */
  String refusingClashes(String call, String column) {
    String clashing = markersOf(result).map(marker -> as(result, marker)).collect(joining(", "));
    if (clashing.isEmpty()) {
      return call;
    }
    String problem =
        "a token of column "
            + column
            + " is one of its null_values and could never be revealed:"
            + " remove that entry from null_values";
    return String.format(
        "coalesce(get(array_except(array(%s), array(%s)), 0), raise_error(%s))",
        call, clashing, literal(problem));
  }

  private Stream<String> markersOf(SqlType type) {
    return markers.stream().filter(marker -> CatalystValues.isSpelling(type, marker));
  }

  private static String as(SqlType type, String marker) {
    return type.equals(SqlType.TEXT)
        ? literal(marker)
        : "CAST(" + literal(marker) + " AS " + CatalystValues.dataType(type).sql() + ")";
  }
}
