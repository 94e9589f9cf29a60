package dev.cellveil.spark.internal;

import java.util.LinkedHashMap;
import java.util.Map;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.functions;

/** The DataFrame helpers of a classic session. */
public final class DataFrames {
  private DataFrames() {}

  /** Applies the SQL function of that name. Null {@code columns} means {@code [columns]}. */
  public static Dataset<Row> rewrite(
      Dataset<?> data, String function, Map<String, String> columns) {
    SparkSession spark = data.sparkSession();
    if (!spark.catalog().functionExists("reprotect_to")) {
      Registration.addFunctions(spark);
    }
    Engine engine = Engine.of(Settings.of(spark));
    Map<String, Column> replacements = new LinkedHashMap<>();
    new ColumnRewrite(engine, SqlFunction.named(function), data.schema(), false)
        .expressions(columns)
        .forEach((name, sql) -> replacements.put(name, functions.expr(sql)));
    return data.withColumns(replacements);
  }
}
