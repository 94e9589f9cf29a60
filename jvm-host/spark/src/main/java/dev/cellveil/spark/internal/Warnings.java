package dev.cellveil.spark.internal;

import org.slf4j.LoggerFactory;

/** Writes warnings to Spark's log. None holds a value or a key. */
final class Warnings {
  /** Spark analyses a DataFrame's plan again at each step, which would repeat a warning. */
  private static volatile String last;

  private Warnings() {}

  static void log(String problem, String remedy) {
    log(problem + "; " + remedy);
  }

  static void log(String warning) {
    if (!warning.equals(last)) {
      last = warning;
      LoggerFactory.getLogger("dev.cellveil.spark").warn("Cellveil: {}", warning);
    }
  }
}
