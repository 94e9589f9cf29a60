package dev.cellveil.spark.internal.engine;

import dev.cellveil.internal.sql.SqlFunction;
import java.io.Serializable;
import java.util.Collection;
import java.util.HashMap;
import java.util.Map;
import java.util.function.LongConsumer;

/** The counters of one function call, for each policy that it may meet. */
public final class Usage implements Serializable {
  private static final long serialVersionUID = 1L;

  /** Stands for policies that had no name when the counters were made. */
  public static final String OTHER = "(other)";

  /** Stands for every vault key that a URL names. */
  public static final String BY_URL = "(url)";

  private final HashMap<String, LongConsumer> done = new HashMap<>();
  private final HashMap<String, LongConsumer> failed = new HashMap<>();

  /** Without a session there is no driver to report to, and counts are dropped. */
  public Usage(Settings settings, SqlFunction function, Collection<String> policies) {
    if (settings.session != null) {
      for (String policy : policies) {
        done.put(policy, Counter.of(settings.session, policy, function.outcome()));
        failed.put(policy, Counter.of(settings.session, policy, "failed"));
      }
    }
  }

  public LongConsumer counter(String policy, boolean ofFailures) {
    Map<String, LongConsumer> counters = ofFailures ? failed : done;
    return counters.getOrDefault(policy, counters.getOrDefault(OTHER, count -> {}));
  }
}
