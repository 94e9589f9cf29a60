package dev.cellveil.spark.internal.engine;

import dev.cellveil.CellveilException;
import dev.cellveil.internal.audit.Caller;
import dev.cellveil.internal.audit.Sink;
import dev.cellveil.internal.audit.Tally;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.SqlFunction;
import java.io.IOException;
import java.io.ObjectOutputStream;
import java.io.Serializable;
import java.util.Arrays;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.LongConsumer;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.CurrentUserContext;

/**
 * The counters of one function call, for each policy that it may meet. No signature names a class
 * of Spark's: serializing loads them all, and a UDF's sandbox may lack them.
 */
public final class Usage implements Serializable {
  private static final long serialVersionUID = 1L;

  /** Stands for policies that had no name when the counters were made. */
  public static final String OTHER = "(other)";

  private final HashMap<String, LongConsumer> done = new HashMap<>();
  private final HashMap<String, LongConsumer> failed = new HashMap<>();

  /** That of the audit log which the driver writes from these counters, or null. */
  private final String sinkId;

  /** What a reveal needs on the driver, and why the driver could not write it. Each may be null. */
  private final transient Sink needed;

  private volatile CellveilException refusal;

  /**
   * Without a session there is no driver to report to, and counts are dropped. The sink and the
   * target policy may be null.
   */
  public Usage(
      Settings settings,
      SqlFunction function,
      Collection<String> policies,
      Sink sink,
      String target) {
    SparkSession session = settings.session;
    sinkId = session == null || sink == null ? null : sink.id;
    needed = sinkId != null && Tally.reveals(function.audited()) ? sink : null;
    if (session != null) {
      for (String policy : policies) {
        done.put(policy, counter(settings, function, policy, false, sink, target));
        failed.put(policy, counter(settings, function, policy, true, sink, target));
      }
      if (function.takesKey && sink != null) {
        failed.put(Binding.BY_KEY, counter(settings, function, OTHER, true, sink, target));
      }
    }
  }

  private LongConsumer counter(
      Settings settings,
      SqlFunction function,
      String policy,
      boolean ofFailures,
      Sink sink,
      String target) {
    SparkSession session = settings.session;
    String outcome = ofFailures ? "failed" : function.outcome();
    if (sink == null) {
      return Counter.of(session, List.of(policy, outcome));
    }
    String user = user(settings);
    String operation = function.audited();
    String name = function.takesKey ? Binding.BY_KEY : policy.equals(OTHER) ? null : policy;
    Counter counter =
        Counter.of(session, Arrays.asList(policy, outcome, name, operation, target, user, sink.id));
    counter.reportTo(
        QueryLog.of(session.sparkContext(), this),
        new QueryLog.Subject(
            user, caller -> new Tally(sink, caller, name, target, operation), ofFailures));
    return counter;
  }

  /** Logs a call that analysis has refused. Its policy may be a misplaced value, or null. */
  public static void logRefusal(SqlFunction function, String policy, CellveilException error) {
    Settings settings = Settings.current();
    try {
      Engine engine = settings.session == null ? null : Engine.of(settings);
      if (engine != null && engine.sink != null) {
        Caller caller = new Caller("spark", user(settings), null);
        String name = function.takesKey ? Binding.BY_KEY : engine.knownName(policy);
        new Tally(engine.sink, caller, name, null, function.audited()).stop(error);
      }
    } catch (CellveilException unreadable) {
      // Without its policy file, the session has no log either.
    }
  }

  /** As {@code current_user()}. */
  private static String user(Settings settings) {
    return Objects.toString(
        CurrentUserContext.CURRENT_USER().get(), settings.session.sparkContext().sparkUser());
  }

  public LongConsumer counter(String policy, boolean ofFailures) {
    Map<String, LongConsumer> counters = ofFailures ? failed : done;
    return counters.getOrDefault(policy, counters.getOrDefault(OTHER, count -> {}));
  }

  public boolean isLoggedTo(Sink sink) {
    return sink.id.equals(sinkId);
  }

  /** Refuses a reveal whose audit log the driver cannot write. */
  public void admit() {
    if (needed != null) {
      needed.require();
    } else if (refusal != null) {
      throw refusal;
    }
  }

  /** Whatever route a call takes to a task, it passes here as each stage starts. */
  private void writeObject(ObjectOutputStream out) throws IOException {
    try {
      admit();
      refusal = null;
    } catch (CellveilException e) {
      refusal = e;
    }
    out.defaultWriteObject();
  }
}
