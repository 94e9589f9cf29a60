package dev.cellveil.spark.internal;

import dev.cellveil.internal.adapters.Step;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.calls.RecordKeeper;
import dev.cellveil.spark.internal.columns.ColumnRewrite;
import dev.cellveil.spark.internal.columns.Planner;
import dev.cellveil.spark.internal.columns.Target;
import dev.cellveil.spark.internal.columns.TargetCall;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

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
    SparkSession spark = data.sparkSession();
    if (!spark.catalog().functionExists("protect_with_context")) {
      Registration.addFunctions(spark);
    }
    Engine engine = Engine.of(Settings.of(spark));
    Map<String, Column> replacements = new LinkedHashMap<>();
    changes(engine, SqlFunction.named(function), data.schema(), columns, table, false, warn)
        .forEach(
            (field, sql) -> {
              Column column = functions.expr(sql);
              Column typed = needsCast(field.dataType()) ? column.cast(field.dataType()) : column;
              replacements.put(field.name(), typed.as(field.name(), field.metadata()));
            });
    return data.withColumns(replacements);
  }

  /** The SQL of each top-level column that changes, by what its field is to be. */
  static Map<StructField, String> changes(
      Engine engine,
      SqlFunction function,
      StructType schema,
      Map<String, String> columns,
      String table,
      boolean plainUdfs,
      Consumer<String> warn) {
    Planner planner = new Planner(engine, schema);
    RecordKeeper records = new RecordKeeper(engine, planner.notes::add);
    ColumnRewrite rewrite = new ColumnRewrite(schema);
    for (Target target : planner.forHelper(function.operation, columns, table)) {
      TargetCall call = TargetCall.of(engine, records, function, target, plainUdfs);
      rewrite.change(target.leaf, call.type, call::sql);
      rewrite.record(target, call.record);
    }
    Map<StructField, String> changes = new LinkedHashMap<>();
    for (StructField field : rewrite.changedColumns()) {
      changes.put(field, rewrite.sql(List.of(Step.named(field.name()))));
    }
    planner.notes.forEach(warn);
    return changes;
  }

  /** Only a cast can give the fields of a struct their records. */
  static boolean needsCast(DataType type) {
    if (type instanceof MapType) {
      return needsCast(((MapType) type).keyType()) || needsCast(((MapType) type).valueType());
    }
    return type instanceof ArrayType
        ? needsCast(((ArrayType) type).elementType())
        : type instanceof StructType;
  }
}
