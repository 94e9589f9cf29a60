package dev.cellveil.spark.internal.support;

import dev.cellveil.CellveilException;

/** Gives errors their place, and the form in which they leave this module. */
public final class Errors {
  private static final String PREFIX = "[CELLVEIL_";

  private Errors() {}

  /**
   * Uses no class of ours, also as a cause: a driver that got this JAR late could not read it from
   * a failed task, and would report "UnknownReason". PySpark shows this class as a plain message.
   */
  public static IllegalArgumentException forSpark(CellveilException error) {
    return new IllegalArgumentException(PREFIX + error.kind() + "] " + error.getMessage());
  }

  /** The message of the cause that is ours, or else the error's own. */
  public static String summary(Throwable error) {
    for (Throwable cause = error; cause != null; cause = cause.getCause()) {
      if (String.valueOf(cause.getMessage()).startsWith(PREFIX)) {
        return cause.getMessage();
      }
    }
    return error.toString();
  }

  public static boolean isOurs(IllegalArgumentException error) {
    return String.valueOf(error.getMessage()).startsWith(PREFIX);
  }

  public static IllegalArgumentException forSpark(String place, CellveilException error) {
    return forSpark(error.at(place));
  }
}
