package dev.cellveil.spark.internal;

import dev.cellveil.CellveilException;
import dev.cellveil.spark.Udfs;
import dev.cellveil.spark.internal.calls.Aliases;
import dev.cellveil.spark.internal.calls.PlainCalls;
import dev.cellveil.spark.internal.calls.PlainUdf;
import dev.cellveil.spark.internal.calls.Probe;
import dev.cellveil.spark.internal.engine.Counter;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.tables.Verifier;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.function.Supplier;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF2;

/**
 * What the Python package calls: through Py4J in a classic session, and as a UDF under Spark
 * Connect.
 */
public final class PythonBridge implements UDF2<String, Object, String[]> {
  private static final long serialVersionUID = 1L;

  /** Returns the warnings. */
  public List<String> register(SparkSession spark, String config, Map<String, ?> keys) {
    return plainly(() -> new ArrayList<>(Registration.register(spark, config, keys)));
  }

  /** Warnings are added to the last argument. */
  public Dataset<Row> rewrite(
      Dataset<?> data,
      String function,
      Map<String, String> columns,
      String table,
      List<String> warnings) {
    return plainly(() -> DataFrames.rewrite(data, function, columns, table, warnings::add));
  }

  /** Answers one of the {@link Requests} with the pairs of a map. */
  public List<String> ask(SparkSession spark, String request, List<String> arguments) {
    return plainly(
        () ->
            new Requests(Settings.of(DataFrames.joined(spark)), false).answer(request, arguments));
  }

  /** Gives JSON. {@code table} is empty for none. */
  public String verify(Dataset<?> data, String table, int minVersion) {
    String entry = table.isEmpty() ? null : table;
    return plainly(
        () ->
            DataFrames.work(
                    data.sparkSession(), work -> Verifier.ofRows(work, data, entry, minVersion))
                .toString());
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
        for (Class<?> udf : Udfs.class.getClasses()) {
          // Those that the arguments name are registered here if they can be, and then not listed.
          String name = PlainUdf.sqlName(udf);
          if (!arguments.contains(name) || !registerUdf(Settings.current().session, name, udf)) {
            reply.addAll(List.of(name, udf.getName()));
          }
        }
      } else if (request.equals("join")) {
        join(Settings.current().session, arguments, reply);
      } else if (request.equals("aliases")) {
        addAliases(Settings.current().session, engine, arguments.contains("plain"));
      } else if (request.equals("describe")) {
        Optional.ofNullable(Settings.current().session)
            .ifPresent(session -> arguments.forEach(name -> PlainCalls.describe(session, name)));
      } else {
        boolean plainUdfs = arguments.remove(0).equals("plain");
        reply.addAll(new Requests(Settings.current(), plainUdfs).answer(request, arguments));
      }
    } catch (CellveilException e) {
      return new String[] {"error", Errors.forSpark(e).getMessage()};
    } catch (Exception e) {
      // Spark 3.5 would tell its client only that a UDF failed.
      return new String[] {"error", Errors.summary(e)};
    }
    return reply.toArray(new String[0]);
  }

  /**
   * For each UDF that a client registers, Spark 3.5 would load all our classes anew. False where
   * there is no session to reach, or it lacks this method, which is not public API.
   */
  private static boolean registerUdf(SparkSession session, String name, Class<?> udf) {
    if (session == null) {
      return false;
    }
    Thread thread = Thread.currentThread();
    ClassLoader usual = thread.getContextClassLoader();
    thread.setContextClassLoader(udf.getClassLoader());
    try {
      session.udf().registerJava(name, udf.getName(), null);
      return true;
    } catch (IncompatibleClassChangeError otherSpark) {
      return false;
    } finally {
      thread.setContextClassLoader(usual);
    }
  }

  private static void addAliases(SparkSession session, Engine engine, boolean plainUdfs) {
    if (session != null) {
      Aliases aliases = new Aliases(session, engine);
      aliases.requireFreeNames();
      aliases.add(plainUdfs);
    }
  }

  /**
   * Has the session check its plain UDFs, and replies with those of the names that the user has
   * since given to other functions. Where UDFs run in a sandbox, there is no session to reach.
   */
  private static void join(SparkSession session, List<String> names, List<String> reply) {
    if (session != null) {
      SessionRules.addForPlainUdfs(session);
      Probe.FUNCTION.addTo(session.sessionState().functionRegistry());
      names.stream()
          .filter(name -> PlainCalls.isReplaced(session, name))
          .forEach(name -> reply.addAll(List.of(name, "")));
    }
  }

  private static <T> T plainly(Supplier<T> action) {
    try {
      return action.get();
    } catch (CellveilException e) {
      throw Errors.forSpark(e);
    }
  }
}
