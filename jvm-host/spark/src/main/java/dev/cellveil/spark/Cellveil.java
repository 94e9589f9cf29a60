package dev.cellveil.spark;

import dev.cellveil.spark.internal.DataFrames;
import dev.cellveil.spark.internal.Registration;
import dev.cellveil.spark.internal.columns.GivenRule;
import dev.cellveil.spark.internal.engine.Counter;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.tables.Rotation;
import dev.cellveil.spark.internal.tables.Verifier;
import java.util.Map;
import java.util.Objects;
import java.util.SortedMap;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/**
 * Cellveil in a classic Spark session, for Java and Scala.
 *
 * <p>The DataFrame helpers take their columns from {@code [columns]} in the policy file, or from a
 * map of column names or dotted paths to policies. Under a policy file of version 2, a column that
 * is neither ruled nor readable is an error. Warnings go to Spark's log.
 */
public final class Cellveil {
  private Cellveil() {}

  /** Registers the SQL functions. They follow the session's {@code spark.cellveil} settings. */
  public static void register(SparkSession spark) {
    register(spark, null, Map.of());
  }

  /** Registers the SQL functions with a policy file: a path or a URI that the driver can read. */
  public static void register(SparkSession spark, String config) {
    register(spark, config, Map.of());
  }

  /**
   * Registers the SQL functions and broadcasts keys. Later queries fetch their keys afresh. If this
   * throws, the session is as it was.
   *
   * @param config the policy file, or null to keep the session's
   * @param keys secrets, each a String or a byte[], by their name under {@code [keys]} or {@code
   *     default}. Those given before are dropped, unless this map is empty and config is null.
   */
  public static void register(SparkSession spark, String config, Map<String, ?> keys) {
    Registration.register(spark, config, keys);
  }

  /** As {@link #register(SparkSession, String, Map)}, for Scala. */
  public static void register(
      SparkSession spark, String config, scala.collection.Map<String, ?> keys) {
    register(spark, config, ScalaValues.toMap(keys));
  }

  /** Stands for a policy in a map of columns, and ties each token to that column of its row. */
  public static String withContext(String policy, String column) {
    return GivenRule.spell(
        Objects.requireNonNull(policy, "policy"), Objects.requireNonNull(column, "column"));
  }

  /** Protects the columns under {@code [columns]}. */
  public static Dataset<Row> protect(Dataset<?> data) {
    return DataFrames.rewrite(data, "protect", null, null);
  }

  /** Protects the columns of an entry of {@code [tables]}, and those under {@code [columns]}. */
  public static Dataset<Row> protect(Dataset<?> data, String table) {
    return DataFrames.rewrite(data, "protect", null, Objects.requireNonNull(table, "table"));
  }

  /** Protects the given columns. */
  public static Dataset<Row> protect(Dataset<?> data, Map<String, String> columns) {
    return DataFrames.rewrite(data, "protect", Objects.requireNonNull(columns, "columns"), null);
  }

  /** Protects the given columns. */
  public static Dataset<Row> protect(
      Dataset<?> data, scala.collection.Map<String, String> columns) {
    return protect(data, ScalaValues.toMap(columns));
  }

  /** Reveals the columns under {@code [columns]}. */
  public static Dataset<Row> reveal(Dataset<?> data) {
    return DataFrames.rewrite(data, "reveal", null, null);
  }

  /** Reveals the columns of an entry of {@code [tables]}, and those under {@code [columns]}. */
  public static Dataset<Row> reveal(Dataset<?> data, String table) {
    return DataFrames.rewrite(data, "reveal", null, Objects.requireNonNull(table, "table"));
  }

  /** Reveals the given columns. */
  public static Dataset<Row> reveal(Dataset<?> data, Map<String, String> columns) {
    return DataFrames.rewrite(data, "reveal", Objects.requireNonNull(columns, "columns"), null);
  }

  /** Reveals the given columns. */
  public static Dataset<Row> reveal(Dataset<?> data, scala.collection.Map<String, String> columns) {
    return reveal(data, ScalaValues.toMap(columns));
  }

  /** Shows the columns under {@code [columns]} through their masks. */
  public static Dataset<Row> revealMasked(Dataset<?> data) {
    return DataFrames.rewrite(data, "reveal_masked", null, null);
  }

  /** Masks the columns of an entry of {@code [tables]}, and those under {@code [columns]}. */
  public static Dataset<Row> revealMasked(Dataset<?> data, String table) {
    return DataFrames.rewrite(data, "reveal_masked", null, Objects.requireNonNull(table, "table"));
  }

  /** Shows the given columns through their masks. */
  public static Dataset<Row> revealMasked(Dataset<?> data, Map<String, String> columns) {
    return DataFrames.rewrite(
        data, "reveal_masked", Objects.requireNonNull(columns, "columns"), null);
  }

  /** Shows the given columns through their masks. */
  public static Dataset<Row> revealMasked(
      Dataset<?> data, scala.collection.Map<String, String> columns) {
    return revealMasked(data, ScalaValues.toMap(columns));
  }

  /** As {@link #protect(Dataset)}, but sets the rows that have a bad cell aside. */
  public static Split tryProtect(Dataset<?> data) {
    return new Split(DataFrames.split(data, null, null));
  }

  /** As {@link #protect(Dataset, String)}, but sets the rows that have a bad cell aside. */
  public static Split tryProtect(Dataset<?> data, String table) {
    return new Split(DataFrames.split(data, null, Objects.requireNonNull(table, "table")));
  }

  /** As {@link #protect(Dataset, Map)}, but sets the rows that have a bad cell aside. */
  public static Split tryProtect(Dataset<?> data, Map<String, String> columns) {
    return new Split(DataFrames.split(data, Objects.requireNonNull(columns, "columns"), null));
  }

  /** As {@link #tryProtect(Dataset, Map)}, for Scala. */
  public static Split tryProtect(Dataset<?> data, scala.collection.Map<String, String> columns) {
    return tryProtect(data, ScalaValues.toMap(columns));
  }

  /** Moves every ruled column to the primary key, and to the context that its rule now names. */
  public static Dataset<Row> reprotect(Dataset<?> data) {
    return reprotect(data, null);
  }

  /** As {@link #reprotect(Dataset)}, with an entry of {@code [tables]} or null. */
  public static Dataset<Row> reprotect(Dataset<?> data, String table) {
    return DataFrames.rewrite(data, "reprotect", null, table);
  }

  /**
   * Does what {@link #reprotect(Dataset)} does to a Delta table, in place and in parts. After a
   * failure, call it again.
   *
   * @return the number of parts that it committed
   */
  public static int rotateTable(SparkSession spark, String name) {
    return rotateTable(spark, name, null);
  }

  /** With an entry of {@code [tables]}. Null stands for the one that has the table's name. */
  public static int rotateTable(SparkSession spark, String name, String table) {
    return DataFrames.work(spark, work -> Rotation.run(work, name, table));
  }

  /** Counts each ruled column's cells by key version. */
  public static Verification verify(Dataset<?> data) {
    return verify(data, null, 0);
  }

  /** With an entry of {@code [tables]} or null. A cell below {@code minVersion} is a problem. */
  public static Verification verify(Dataset<?> data, String table, int minVersion) {
    return new Verification(
        DataFrames.work(
            data.sparkSession(), work -> Verifier.ofRows(work, data, table, minVersion)));
  }

  /** As {@link #verify(Dataset)}. For Delta it also says which retained versions need each key. */
  public static Verification verifyTable(SparkSession spark, String name) {
    return verifyTable(spark, name, null, 0);
  }

  /** As {@link #verify(Dataset, String, int)}, for a table. */
  public static Verification verifyTable(
      SparkSession spark, String name, String table, int minVersion) {
    return new Verification(
        DataFrames.work(spark, work -> Verifier.ofTable(work, name, table, minVersion)));
  }

  /**
   * Counts values since the application started, by policy and then by outcome: {@code protected},
   * {@code revealed}, {@code masked}, {@code reprotected}, {@code searched} and {@code failed}.
   * Counts of zero are left out.
   */
  public static SortedMap<String, SortedMap<String, Long>> usage(SparkSession spark) {
    return Counter.totals(spark);
  }
}
