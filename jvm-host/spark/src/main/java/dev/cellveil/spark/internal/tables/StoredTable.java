package dev.cellveil.spark.internal.tables;

import static java.util.stream.Collectors.joining;

import dev.cellveil.spark.internal.columns.SqlText;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalog.Catalog;

/** A table that the user has named. */
final class StoredTable {
  final Dataset<Row> rows;

  /** The name with each part quoted. */
  final String sql;

  /** The entry of {@code [tables]} that was chosen or has the table's name, or null. */
  final String entry;

  StoredTable(Work work, String name, String chosen) {
    rows = work.spark.table(name);
    Object parser = work.spark.sessionState().sqlParser();
    List<String> parts =
        ScalaValues.toList(Members.call(parser, "parseMultipartIdentifier", name), String.class);
    sql = parts.stream().map(SqlText::identifier).collect(joining("."));
    entry = chosen == null ? entryFor(work, parts) : chosen;
  }

  /** An entry may leave out the catalog and the schema, and so may the name. */
  private static String entryFor(Work work, List<String> parts) {
    Catalog catalog = work.spark.catalog();
    List<String> full = new ArrayList<>(parts);
    if (full.size() == 1) {
      full.add(0, catalog.currentDatabase());
    }
    if (full.size() == 2) {
      full.add(0, catalog.currentCatalog());
    }
    String name = "." + String.join(".", full).toLowerCase(Locale.ROOT);
    return work.engine.rules().setting("tables").stream()
        .filter(entry -> name.endsWith("." + entry.toLowerCase(Locale.ROOT)))
        .max(Comparator.comparingInt(String::length))
        .orElse(null);
  }

  @Override
  public String toString() {
    return sql;
  }
}
