package dev.cellveil.spark.internal.delta;

import static dev.cellveil.spark.internal.delta.DeltaCalls.call;
import static java.util.stream.Collectors.toList;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.input_file_name;

import dev.cellveil.spark.internal.support.ScalaValues;
import java.net.URI;
import java.util.ArrayList;
import java.util.Collection;
import java.util.ConcurrentModificationException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.types.StructType;

/** One version of a table. */
public final class Snapshot {
  public final long version;
  public final StructType schema;

  final DeltaTable table;
  final Object state;

  Snapshot(DeltaTable table, Object state) {
    this.table = table;
    this.state = state;
    version = (Long) call(state, "version");
    schema = (StructType) call(state, "schema");
  }

  /** Throws Delta's own error for a table that is append-only. */
  public void requireUpdatable() {
    call(DeltaCalls.singleton(table.log, "DeltaLog"), "assertRemovable", state);
  }

  public List<DataFile> files() {
    return ((Dataset<?>) call(state, "allFiles"))
        .collectAsList().stream().map(add -> new DataFile(table.path, add)).collect(toList());
  }

  /** Reads files of any version that has this one's schema. No path may come twice. */
  public Dataset<?> read(Collection<DataFile> files) {
    return (Dataset<?>) call(table.log, "createDataFrame", state, actions(files));
  }

  /** Visits each distinct result that some SQL, which may be a generator, gives in each file. */
  public void survey(Collection<DataFile> files, String sql, BiConsumer<DataFile, Object> visitor) {
    survey(files, "true", sql, visitor);
  }

  /** As {@link #survey}, on a few of the rows. It may miss a small file. */
  public void sample(Collection<DataFile> files, String sql, BiConsumer<DataFile, Object> visitor) {
    survey(files, "monotonically_increasing_id() % 256 = 0", sql, visitor);
  }

  private void survey(
      Collection<DataFile> files, String rows, String sql, BiConsumer<DataFile, Object> visitor) {
    // Spark tells rows apart only by their path, so a file is read anew for each deletion vector.
    for (Collection<DataFile> left = files; !left.isEmpty(); ) {
      Map<String, DataFile> byPath = new HashMap<>();
      List<DataFile> later = new ArrayList<>();
      for (DataFile file : left) {
        if (byPath.putIfAbsent(file.path.toUri().getPath(), file) != null) {
          later.add(file);
        }
      }
      Dataset<Row> found = read(byPath.values()).where(rows).selectExpr(sql + " AS found");
      for (Row row : found.select(input_file_name(), col("found")).distinct().collectAsList()) {
        visitor.accept(byPath.get(URI.create(row.getString(0)).getPath()), row.get(1));
      }
      left = later;
    }
  }

  /**
   * Commits another schema, which no statement can do to a field's metadata. Returns false, with
   * nothing changed, if the table has moved on. With {@code readsRows}, an append counts as that.
   */
  public boolean changeSchema(StructType changed, boolean readsRows) {
    Object transaction = table.begin();
    Object metadata = call(transaction, "metadata");
    if (!metadata.equals(call(state, "metadata"))
        || (readsRows && !call(transaction, "readVersion").equals(version))) {
      return false;
    }
    if (readsRows) {
      call(transaction, "readWholeTable");
    }
    Object text = call(metadata, "schemaString");
    call(
        transaction,
        "updateMetadata",
        ScalaValues.copy((scala.Product) metadata, text, changed.json()));
    try {
      Object operation = table.operation("UpdateSchema", schema, changed);
      call(transaction, "commit", ScalaValues.scalaList(), operation);
      return true;
    } catch (ConcurrentModificationException lost) {
      return false;
    }
  }

  static Object actions(Collection<DataFile> files) {
    return ScalaValues.scalaList(files.stream().map(file -> file.action).toArray());
  }
}
