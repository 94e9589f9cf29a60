package dev.cellveil.spark.internal.support;

import dev.cellveil.internal.audit.Sink;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Writes warnings to Spark's log. None holds a value or a key. */
public final class Warnings {
  private static final int MOST_REMEMBERED = 1000;
  private static final Set<String> LOGGED = ConcurrentHashMap.newKeySet();

  /** Spark analyses a DataFrame's plan again at each step, which would repeat a warning. */
  private static volatile String last;

  private static volatile long executions;

  private Warnings() {}

  /** Lets the last warning come again if a query has run since, given how many have so far. */
  public static void afterExecutions(long count) {
    if (count != executions) {
      executions = count;
      last = null;
    }
  }

  public static void log(String problem, String remedy) {
    log(problem + "; " + remedy);
  }

  public static void log(String warning) {
    if (!warning.equals(last)) {
      last = warning;
      LoggerFactory.getLogger("dev.cellveil.spark").warn("Cellveil: {}", warning);
    }
  }

  /** Logs an event of the audit log, unless that logger is muted. */
  public static boolean logEvent(String line) {
    Logger logger = LoggerFactory.getLogger(Sink.LOGGER);
    logger.info("{}", line);
    return logger.isInfoEnabled();
  }

  /** A job may call a helper for each of many batches. */
  public static void logOnce(String note) {
    if (LOGGED.size() >= MOST_REMEMBERED) {
      LOGGED.clear();
    }
    if (LOGGED.add(note)) {
      log(note);
    }
  }
}
