package dev.cellveil.spark.internal.engine;

import dev.cellveil.ErrorKind;
import dev.cellveil.internal.audit.Caller;
import dev.cellveil.internal.audit.Pending;
import dev.cellveil.internal.audit.Tally;
import dev.cellveil.spark.internal.support.Trees;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.LongConsumer;
import java.util.function.UnaryOperator;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.spark.SparkContext;
import org.apache.spark.scheduler.JobFailed;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerApplicationEnd;
import org.apache.spark.scheduler.SparkListenerEvent;
import org.apache.spark.scheduler.SparkListenerJobEnd;
import org.apache.spark.scheduler.SparkListenerJobStart;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.sql.execution.ui.SparkListenerSQLExecutionEnd;
import org.apache.spark.util.AccumulatorV2;
import org.apache.spark.util.LongAccumulator;

/**
 * Writes the audit log on the driver, one event for each query and policy. It adds up what tasks
 * report through each {@link Counter}, so executors do no more than they do without it.
 */
final class QueryLog extends SparkListener {
  /** A task that was killed may end long after its query. */
  private static final int MOST_REMEMBERED = 10_000;

  private static final Pattern CONNECT_USER =
      Pattern.compile("SparkConnect_OperationTag_User_([^,]+?)_Session_");
  private static final Map<SparkContext, QueryLog> BY_CONTEXT = new HashMap<>();

  private final SparkContext context;
  private final Set<Usage> users = Collections.newSetFromMap(new WeakHashMap<>());
  private final Map<Long, Subject> byAccumulator = new ConcurrentHashMap<>();
  private final Map<String, Query> queries = recent();
  private final Map<Integer, Query> byStage = recent();

  /** What one counter counts. */
  static final class Subject {
    private final String user;
    private final Function<Caller, Tally> newTally;
    private final boolean ofFailures;

    Subject(String user, Function<Caller, Tally> newTally, boolean ofFailures) {
      this.user = user;
      this.newTally = newTally;
      this.ofFailures = ofFailures;
    }
  }

  private final class Query {
    private final String id;
    private final String connectUser;
    private final Map<Subject, Tally> tallies = new HashMap<>();
    private final Map<String, Caller> callers = new HashMap<>();
    private boolean isRunning;
    private String error;

    /** {@code number} is null for work outside any query. */
    Query(String number, String tags) {
      id = number == null ? null : context.applicationId() + "/" + number;
      Matcher user = CONNECT_USER.matcher(Objects.toString(tags));
      connectUser = user.find() ? user.group(1) : null;
      isRunning = id != null;
    }

    synchronized Tally tally(Subject subject) {
      String user = connectUser == null ? subject.user : connectUser;
      Caller caller = callers.computeIfAbsent(user, absent -> new Caller("spark", user, id));
      caller.isRunning = isRunning;
      caller.error = error;
      return tallies.computeIfAbsent(subject, absent -> subject.newTally.apply(caller));
    }

    void add(Subject subject, long count) {
      if (subject.ofFailures) {
        tally(subject).failed(count);
      } else {
        tally(subject).done(count);
      }
    }

    /** The message may quote a value, so only the kind of our own error is taken from it. */
    synchronized void end(String message) {
      isRunning = false;
      error = message.isEmpty() ? null : "failed";
      for (ErrorKind kind : ErrorKind.values()) {
        error = message.contains("[CELLVEIL_" + kind + "]") ? Tally.nameOf(kind) : error;
      }
      tallies.keySet().forEach(this::tally);
      Pending.write(id);
    }
  }

  private QueryLog(SparkContext context) {
    this.context = context;
    // A queue of its own, as Spark drops events from one that a slow listener has filled.
    context.listenerBus().addToQueue(this, "cellveil");
  }

  /** It listens for as long as any of its users may run. */
  static synchronized QueryLog of(SparkContext context, Usage user) {
    QueryLog log = BY_CONTEXT.computeIfAbsent(context, QueryLog::new);
    log.users.add(user);
    return log;
  }

  /** A Connect session has its own copy of this JAR, which the listener must not keep loaded. */
  private static synchronized void leaveIfUnused(QueryLog log) {
    if (log.users.isEmpty() && BY_CONTEXT.remove(log.context, log)) {
      CompletableFuture.runAsync(() -> log.context.removeSparkListener(log));
    }
  }

  private static synchronized void forget(QueryLog log) {
    BY_CONTEXT.remove(log.context, log);
  }

  /**
   * Follows an accumulator's tasks, and returns what counts the values that the driver computes.
   */
  LongConsumer follow(long accumulator, Subject first) {
    Subject subject = byAccumulator.computeIfAbsent(accumulator, absent -> first);
    return count -> {
      Query query = query(context::getLocalProperty, null);
      if (!subject.ofFailures) {
        query.tally(subject).admit();
      }
      query.add(subject, count);
    };
  }

  /** A command's own queries count as part of it. */
  private Query query(UnaryOperator<String> properties, String otherwise) {
    String root = properties.apply("spark.sql.execution.root.id");
    String own = properties.apply("spark.sql.execution.id");
    return queries.computeIfAbsent(
        own == null ? otherwise : Objects.toString(root, own),
        number -> new Query(number, properties.apply("spark.job.tags")));
  }

  @Override
  public void onJobStart(SparkListenerJobStart job) {
    UnaryOperator<String> properties =
        name -> job.properties() == null ? null : job.properties().getProperty(name);
    Query query = query(properties, "job-" + job.jobId());
    Trees.list(job, "stageIds", Integer.class).forEach(stage -> byStage.put(stage, query));
    leaveIfUnused(this);
  }

  /** The metrics, unlike the task's info, also have the counts of a stage that was given up. */
  @Override
  public void onTaskEnd(SparkListenerTaskEnd task) {
    if (task.taskMetrics() == null) {
      return;
    }
    Query query = byStage.getOrDefault(task.stageId(), query(name -> null, null));
    for (AccumulatorV2<?, ?> update :
        Trees.list(task.taskMetrics(), "accumulators", AccumulatorV2.class)) {
      Subject subject =
          update instanceof LongAccumulator && update.metadata() != null
              ? byAccumulator.get(update.id())
              : null;
      if (subject != null && !update.isZero()) {
        query.add(subject, ((LongAccumulator) update).sum());
      }
    }
  }

  @Override
  public void onJobEnd(SparkListenerJobEnd job) {
    Object result = job.jobResult();
    end(
        "job-" + job.jobId(),
        result instanceof JobFailed ? "" + ((JobFailed) result).exception() : "");
  }

  @Override
  public void onOtherEvent(SparkListenerEvent event) {
    if (event instanceof SparkListenerSQLExecutionEnd) {
      SparkListenerSQLExecutionEnd execution = (SparkListenerSQLExecutionEnd) event;
      end("" + execution.executionId(), execution.errorMessage().getOrElse(() -> ""));
    }
  }

  @Override
  public void onApplicationEnd(SparkListenerApplicationEnd application) {
    Pending.writeAll();
    forget(this);
  }

  private void end(String number, String message) {
    Query query = queries.get(number);
    if (query != null) {
      query.end(message);
    }
  }

  @SuppressWarnings("serial") // It stays on the driver.
  private static <K, V> Map<K, V> recent() {
    return Collections.synchronizedMap(
        new LinkedHashMap<K, V>(16, 0.75f, true) {
          @Override
          protected boolean removeEldestEntry(Map.Entry<K, V> eldest) {
            return size() > MOST_REMEMBERED;
          }
        });
  }
}
