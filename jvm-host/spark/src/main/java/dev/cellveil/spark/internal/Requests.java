package dev.cellveil.spark.internal;

import dev.cellveil.ErrorKind;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.columns.Changes;
import dev.cellveil.spark.internal.columns.Helper;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.tables.Rotation;
import dev.cellveil.spark.internal.tables.Verifier;
import dev.cellveil.spark.internal.tables.Work;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * What Python asks about DataFrames and tables. Arguments are text, in which an empty entry of
 * {@code [tables]} is none. A reply is the pairs of a map, with each "warning:" by its number.
 */
final class Requests {
  private final Settings settings;
  private final boolean plainUdfs;
  private final List<String> reply = new ArrayList<>();

  Requests(Settings settings, boolean plainUdfs) {
    this.settings = settings;
    this.plainUdfs = plainUdfs;
  }

  List<String> answer(String request, List<String> given) {
    switch (request) {
      case "rotate":
        put("parts", work(work -> Rotation.run(work, given.get(0), entry(given.get(1)))));
        break;
      case "verify":
        int least = Integer.parseInt(given.get(2));
        put(
            "report",
            work(work -> Verifier.ofTable(work, given.get(0), entry(given.get(1)), least)));
        break;
      case "faults":
        requireSession();
        helper(SqlFunction.PROTECT, given).faults().forEach((name, sql) -> put("sql:" + name, sql));
        break;
      case "reprotect":
        put(
            work(
                work ->
                    work.withFreshKeys()
                        .reprotection(schema(given), entry(given.get(3)))
                        .changes(plainUdfs)));
        break;
      default:
        put(helper(SqlFunction.named(request), given).changes(plainUdfs));
    }
    return reply;
  }

  /** The arguments: schema, "stream" or "batch", "rules" or "map", entry, columns and policies. */
  private Helper helper(SqlFunction function, List<String> given) {
    Map<String, String> columns = new LinkedHashMap<>();
    for (int i = 4; i < given.size(); i += 2) {
      columns.put(given.get(i), given.get(i + 1));
    }
    return new Helper(
        Engine.of(settings),
        function,
        schema(given),
        given.get(2).equals("map") ? columns : null,
        entry(given.get(3)),
        // Without a session nothing could ask for the primary later, so a stream keeps today's.
        given.get(1).equals("stream") && settings.session != null,
        this::warn);
  }

  /**
   * Each step has a "schema:" with its number. Under that number and a column's name are its
   * "sql:", and "cast:" where it must be cast to its type. Then comes each name to "drop:".
   */
  private void put(Changes changes) {
    for (int i = 0; i < changes.steps.size(); i++) {
      Map<StructField, String> step = changes.steps.get(i);
      put("schema:" + i, new StructType(step.keySet().toArray(StructField[]::new)).json());
      for (Map.Entry<StructField, String> column : step.entrySet()) {
        put("sql:" + i + ":" + column.getKey().name(), column.getValue());
        if (Changes.needsCast(column.getKey().dataType())) {
          put("cast:" + i + ":" + column.getKey().name(), "");
        }
      }
    }
    changes.dropped.forEach(name -> put("drop:" + name, name));
  }

  private <T> T work(Function<Work, T> action) {
    requireSession();
    return DataFrames.work(settings.session, plainUdfs, this::warn, action);
  }

  private void requireSession() {
    if (settings.session == null) {
      throw ErrorKind.NOT_PERMITTED.error(
          "this server runs UDFs apart from their session, and this helper needs that",
          "call it in a classic session, such as a job on a dedicated cluster");
    }
  }

  private void warn(String warning) {
    put("warning:" + reply.size(), warning);
  }

  private void put(String name, Object value) {
    reply.addAll(List.of(name, value.toString()));
  }

  private static StructType schema(List<String> given) {
    return (StructType) DataType.fromJson(given.get(0));
  }

  private static String entry(String given) {
    return given.isEmpty() ? null : given;
  }
}
