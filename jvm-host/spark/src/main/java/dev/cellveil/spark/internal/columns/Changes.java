package dev.cellveil.spark.internal.columns;

import dev.cellveil.internal.adapters.Step;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** What a helper does to a DataFrame, as SQL that a Spark Connect client can apply too. */
public final class Changes {
  /** Projections to make in turn. Each has the SQL of the columns that it replaces or adds. */
  public final List<Map<StructField, String>> steps = new ArrayList<>();

  /** The columns to drop afterwards. */
  public final List<String> dropped = new ArrayList<>();

  /** Starts a step, and returns it. */
  Map<StructField, String> add(ColumnRewrite rewrite) {
    Map<StructField, String> step = new LinkedHashMap<>();
    for (StructField field : rewrite.changedColumns()) {
      step.put(field, rewrite.sql(List.of(Step.named(field.name()))));
    }
    steps.add(step);
    return step;
  }

  static StructField field(VersionColumn column) {
    return DataTypes.createStructField(column.name, DataTypes.IntegerType, true);
  }

  /** Only a cast can give the fields of a struct their records. */
  public static boolean needsCast(DataType type) {
    if (type instanceof MapType) {
      return needsCast(((MapType) type).keyType()) || needsCast(((MapType) type).valueType());
    }
    return type instanceof ArrayType
        ? needsCast(((ArrayType) type).elementType())
        : type instanceof StructType;
  }
}
