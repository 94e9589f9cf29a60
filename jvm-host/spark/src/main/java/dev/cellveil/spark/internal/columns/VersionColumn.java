package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.identifier;

import dev.cellveil.spark.internal.calls.ColumnRecords;

/** The column that says which key version made each row's FF1 tokens. */
public final class VersionColumn {
  public final String name;

  /** False if the data has yet to gain it, or has lost it. */
  public final boolean isPresent;

  /** False if it also speaks for columns that are not being worked on. */
  final boolean isWhole;

  VersionColumn(String name, boolean isPresent, boolean isWhole) {
    this.name = name;
    this.isPresent = isPresent;
    this.isWhole = isWhole;
  }

  /** The SQL of the version of tokens that have this record, or null if the column is missing. */
  String sql(String record) {
    if (!isPresent) {
      return null;
    }
    int implied = ColumnRecords.impliedVersion(record);
    return implied == 0 ? identifier(name) : "coalesce(" + identifier(name) + ", " + implied + ")";
  }
}
