package dev.cellveil.spark.internal;

import dev.cellveil.CellveilException;
import dev.cellveil.spark.Udfs;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.function.Supplier;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF2;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/**
 * What the Python package calls: through Py4J in a classic session, and as a UDF under Spark
 * Connect.
 */
public final class PythonBridge implements UDF2<String, Object, String[]> {
  private static final long serialVersionUID = 1L;

  public void register(SparkSession spark, String config, Map<String, ?> keys) {
    plainly(
        () -> {
          Registration.register(spark, config, keys);
          return null;
        });
  }

  public Dataset<Row> rewrite(Dataset<?> data, String function, Map<String, String> columns) {
    return plainly(() -> DataFrames.rewrite(data, function, columns));
  }

  public SortedMap<String, SortedMap<String, Long>> usage(SparkSession spark) {
    return Counter.totals(spark);
  }

  /** Answers a Connect client with "ok" and the pairs of a map, or "error" and a message. */
  @Override
  public String[] call(String request, Object argumentArray) {
    List<String> arguments = ScalaValues.toList(argumentArray, String.class);
    List<String> reply = new ArrayList<>(List.of("ok"));
    try {
      Engine engine = Engine.of(Settings.current());
      if (request.equals("keys")) {
        engine.keyNames().forEach(key -> reply.addAll(List.of(key, Settings.SECRET_PREFIX + key)));
      } else if (request.equals("udfs")) {
        Arrays.stream(Udfs.class.getClasses())
            .forEach(udf -> reply.addAll(List.of(PlainUdf.sqlName(udf), udf.getName())));
      } else {
        expressions(engine, SqlFunction.named(request), arguments)
            .forEach((column, sql) -> reply.addAll(List.of(column, sql)));
      }
    } catch (CellveilException e) {
      return new String[] {"error", Errors.forSpark(e).getMessage()};
    }
    return reply.toArray(new String[0]);
  }

  /** The arguments: schema, "plain" or "typed", "rules" or "map", then columns and policies. */
  private static Map<String, String> expressions(
      Engine engine, SqlFunction function, List<String> arguments) {
    StructType schema = (StructType) DataType.fromJson(arguments.get(0));
    Map<String, String> columns = new LinkedHashMap<>();
    for (int i = 3; i < arguments.size(); i += 2) {
      columns.put(arguments.get(i), arguments.get(i + 1));
    }
    return new ColumnRewrite(engine, function, schema, arguments.get(1).equals("plain"))
        .expressions(arguments.get(2).equals("map") ? columns : null);
  }

  private static <T> T plainly(Supplier<T> action) {
    try {
      return action.get();
    } catch (CellveilException e) {
      throw Errors.forSpark(e);
    }
  }
}
