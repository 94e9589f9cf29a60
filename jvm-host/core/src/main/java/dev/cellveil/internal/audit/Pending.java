package dev.cellveil.internal.audit;

import com.google.gson.JsonObject;
import java.time.Duration;
import java.time.Instant;
import java.time.format.DateTimeFormatter;
import java.time.format.DateTimeFormatterBuilder;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Predicate;

/**
 * The events that this JVM has yet to write. Each is written when its query ends, when its counts
 * pause, after a minute, or when the JVM exits.
 */
public final class Pending {
  private static final long PAUSE = Duration.ofSeconds(1).toNanos();
  private static final long LONGEST_PERIOD = Duration.ofMinutes(1).toNanos();
  private static final DateTimeFormatter TIME =
      new DateTimeFormatterBuilder().appendInstant(3).toFormatter();

  private static final Map<List<Object>, Pending> EVENTS = new LinkedHashMap<>();

  /** Null unless there are events. Neither it nor the timer may outlive a plugin's class loader. */
  private static volatile Thread atExit;

  private final List<Tally> tallies = new ArrayList<>();
  private final long since = System.nanoTime();
  private long lastSum = -1;

  private Pending() {}

  static synchronized void add(Tally tally) {
    if (tally.isPending) {
      return;
    }
    tally.isPending = true;
    EVENTS.computeIfAbsent(tally.identity(), absent -> new Pending()).tallies.add(tally);
    if (atExit == null) {
      startTimer();
    }
  }

  /** Writes the events of a query that has ended. */
  public static void write(String query) {
    write(event -> query.equals(event.first().caller.query));
  }

  /** Writes the events of a policy file that is being closed. */
  public static void write(Sink sink) {
    write(event -> event.first().sink == sink);
  }

  public static void writeAll() {
    write(event -> true);
  }

  static boolean isLastWrite() {
    return Thread.currentThread() == atExit;
  }

  private static synchronized void write(Predicate<Pending> isDue) {
    Map<Sink, String> lines = new LinkedHashMap<>();
    for (var events = EVENTS.values().iterator(); events.hasNext(); ) {
      Pending event = events.next();
      if (isDue.test(event)) {
        events.remove();
        lines.merge(event.first().sink, event.take(), String::concat);
      }
    }
    lines.values().removeIf(String::isEmpty);
    lines.forEach(Sink::write);
  }

  private static void startTimer() {
    Thread hook = new Thread(Pending::writeAll, "cellveil-audit-at-exit");
    try {
      Runtime.getRuntime().addShutdownHook(hook);
    } catch (IllegalStateException isExiting) {
      writeAll();
      return;
    }
    atExit = hook;
    Runnable ticks =
        () -> {
          do {
            LockSupport.parkNanos(PAUSE);
          } while (tick());
        };
    Thread timer = new Thread(null, ticks, "cellveil-audit", 0, false);
    timer.setDaemon(true);
    timer.start();
  }

  /** Whether the timer is still needed. */
  private static synchronized boolean tick() {
    write(Pending::isOver);
    if (!EVENTS.isEmpty()) {
      return true;
    }
    try {
      Runtime.getRuntime().removeShutdownHook(atExit);
    } catch (IllegalStateException isExiting) {
      // It has nothing left to write.
    }
    atExit = null;
    return false;
  }

  private Tally first() {
    return tallies.get(0);
  }

  private boolean isOver() {
    long before = lastSum;
    lastSum = tallies.stream().mapToLong(tally -> tally.done.sum() + tally.failed.sum()).sum();
    boolean hasPaused = lastSum == before && !first().caller.isRunning;
    return hasPaused || System.nanoTime() - since >= LONGEST_PERIOD;
  }

  /** The event's line, or nothing if an earlier one took all of its counts. */
  private String take() {
    long done = 0;
    long failed = 0;
    String error = null;
    for (Tally tally : tallies) {
      // Cleared first, so that whatever these sums miss makes the tally pending again.
      tally.isPending = false;
      tally.isAdmitted = false;
      done += tally.done.sumThenReset();
      failed += tally.failed.sumThenReset();
      error = error == null ? tally.error : error;
      tally.error = null;
    }
    if (done == 0 && failed == 0 && error == null) {
      return "";
    }
    Tally tally = first();
    JsonObject known = new JsonObject();
    known.addProperty("time", TIME.format(Instant.now()));
    known.addProperty("engine", tally.caller.engine);
    known.addProperty("principal", tally.caller.principal);
    known.addProperty("query", tally.caller.query);
    known.addProperty("policy", tally.policy);
    known.addProperty("target", tally.target);
    known.addProperty("operation", tally.operation);
    known.addProperty("count", done);
    // What was refused before its first value is one failure.
    known.addProperty("failures", Math.max(failed, done == 0 ? 1 : 0));
    known.addProperty("error", error == null ? tally.caller.error : error);
    return tally.sink.line(known);
  }
}
