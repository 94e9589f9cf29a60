package dev.cellveil.spark.internal.engine;

import java.io.Serializable;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.WeakHashMap;
import java.util.function.LongConsumer;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.util.LongAccumulator;
import scala.Option;

/**
 * Counts one outcome of one policy over the life of an application.
 *
 * <p>It wraps Spark's own accumulator, so counts reach the web UI and the event log, and a driver
 * that got this JAR late can still read task results.
 */
public final class Counter implements LongConsumer, Serializable {
  private static final long serialVersionUID = 1L;

  private static final Map<SparkContext, Map<List<String>, Counter>> ON_DRIVER =
      new WeakHashMap<>();

  private final LongAccumulator accumulator = new LongAccumulator();

  /** The audit log, for constants that no task computes. Null in a task's copy. */
  private transient LongConsumer onDriver;

  private Counter(SparkContext context, String name) {
    // Failed tasks count too: what they revealed was still revealed.
    accumulator.register(context, Option.apply(name), true);
  }

  /** The key is a policy, an outcome, and whatever else the audit log keeps apart. */
  static synchronized Counter of(SparkSession session, List<String> key) {
    SparkContext context = session.sparkContext();
    return ON_DRIVER
        .computeIfAbsent(context, absent -> new HashMap<>())
        .computeIfAbsent(
            key, absent -> new Counter(context, "cellveil." + key.get(0) + "." + key.get(1)));
  }

  void reportTo(QueryLog log, QueryLog.Subject subject) {
    onDriver = log.follow(accumulator.id(), subject);
  }

  public static synchronized SortedMap<String, SortedMap<String, Long>> totals(
      SparkSession session) {
    SortedMap<String, SortedMap<String, Long>> totals = new TreeMap<>();
    ON_DRIVER
        .getOrDefault(session.sparkContext(), Map.of())
        .forEach(
            (name, counter) -> {
              long sum = counter.accumulator.sum();
              if (sum > 0) {
                totals
                    .computeIfAbsent(name.get(0), p -> new TreeMap<>())
                    .merge(name.get(1), sum, Long::sum);
              }
            });
    return totals;
  }

  @Override
  public void accept(long count) {
    if (onDriver != null) {
      onDriver.accept(count);
    }
    accumulator.add(count);
  }
}
