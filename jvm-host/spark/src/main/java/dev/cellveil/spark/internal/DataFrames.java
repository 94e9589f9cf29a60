package dev.cellveil.spark.internal;

import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.columns.Changes;
import dev.cellveil.spark.internal.columns.Helper;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Warnings;
import dev.cellveil.spark.internal.tables.Work;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.StructField;
import scala.Option;

/** The DataFrame helpers. */
public final class DataFrames {
  private DataFrames() {}

  /**
   * Applies the SQL function of that name in a classic session, and logs each warning once. Null
   * {@code columns} means the policy file's rules, and {@code table} may be null.
   */
  public static Dataset<Row> rewrite(
      Dataset<?> data, String function, Map<String, String> columns, String table) {
    return rewrite(data, function, columns, table, Warnings::logOnce);
  }

  static Dataset<Row> rewrite(
      Dataset<?> data,
      String function,
      Map<String, String> columns,
      String table,
      Consumer<String> warn) {
    SparkSession spark = joined(data.sparkSession());
    Changes changes =
        function.equals("reprotect")
            ? work(
                spark,
                false,
                warn,
                work -> work.withFreshKeys().reprotection(data.schema(), table).changes(false))
            : helper(data, function, columns, table, warn).changes(false);
    Dataset<Row> result = data.toDF();
    for (Map<StructField, String> step : changes.steps) {
      Map<String, Column> replacements = new LinkedHashMap<>();
      step.forEach(
          (field, sql) -> {
            Column column = functions.expr(sql);
            Column typed =
                Changes.needsCast(field.dataType()) ? column.cast(field.dataType()) : column;
            replacements.put(field.name(), typed.as(field.name(), field.metadata()));
          });
      result = result.withColumns(replacements);
    }
    return changes.dropped.isEmpty() ? result : result.drop(changes.dropped.toArray(String[]::new));
  }

  /** The good rows, protected, and then the others as they are, with their faults. */
  public static List<Dataset<Row>> split(
      Dataset<?> data, Map<String, String> columns, String table) {
    joined(data.sparkSession());
    Map<String, Column> faults = new LinkedHashMap<>();
    helper(data, "protect", columns, table, Warnings::logOnce)
        .faults()
        .forEach((name, sql) -> faults.put(name, functions.expr(sql)));
    Column reason = faults.get(Helper.REASON);
    return List.of(
        rewrite(data.where(reason.isNull()), "protect", columns, table),
        data.where(reason.isNotNull()).withColumns(faults));
  }

  private static Helper helper(
      Dataset<?> data,
      String function,
      Map<String, String> columns,
      String table,
      Consumer<String> warn) {
    Engine engine = Engine.of(Settings.of(data.sparkSession()));
    return new Helper(
        engine,
        SqlFunction.named(function),
        data.schema(),
        columns,
        table,
        data.isStreaming(),
        warn);
  }

  /** Does some work on whole tables in a classic session, and logs each warning once. */
  public static <T> T work(SparkSession spark, Function<Work, T> action) {
    return work(joined(spark), false, Warnings::logOnce, action);
  }

  /** Delta Lake, and Cellveil's own functions, go by the thread's active session. */
  static <T> T work(
      SparkSession spark, boolean plainUdfs, Consumer<String> warn, Function<Work, T> action) {
    Option<SparkSession> before = SparkSession.getActiveSession();
    SparkSession.setActiveSession(spark);
    try {
      return action.apply(new Work(spark, plainUdfs, warn));
    } finally {
      if (before.isDefined()) {
        SparkSession.setActiveSession(before.get());
      } else {
        SparkSession.clearActiveSession();
      }
    }
  }

  /** The session, which has Cellveil's functions by now. */
  static SparkSession joined(SparkSession spark) {
    if (!spark.catalog().functionExists("protect_with_context")) {
      Registration.addFunctions(spark);
    }
    return spark;
  }
}
