package dev.cellveil.spark;

import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** The two results of {@link Cellveil#tryProtect}. Each reads the data when it is run. */
public final class Split {
  private final Dataset<Row> good;
  private final Dataset<Row> rejects;

  Split(List<Dataset<Row>> both) {
    good = both.get(0);
    rejects = both.get(1);
  }

  /** The rows that have no bad cell, protected. */
  public Dataset<Row> good() {
    return good;
  }

  /** The others in plaintext, with {@code cellveil_column} and {@code cellveil_reason}. */
  public Dataset<Row> rejects() {
    return rejects;
  }
}
