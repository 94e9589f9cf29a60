package dev.cellveil.internal.audit;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.JsonObject;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.lang.System.Logger;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Predicate;

/** Where one policy file's events go: a file, or the engine's own log. */
public final class Sink {
  public static final String LOGGER = "dev.cellveil.audit";

  /** Shared, so that a failed write stops the reveals of every session that has this sink. */
  private static final Map<String, Sink> BY_ID = new ConcurrentHashMap<>();

  /** Gives a line to the engine's log, and says whether that took it. */
  private static volatile Predicate<String> engineLog = Sink::logToPlatform;

  /** The same in every process that was given the same policy file and folder. */
  public final String id;

  /** Null for the engine's log. */
  final File file;

  private final List<String> members;

  /** The last lines that the file did not take. Nothing is revealed until it does. */
  private volatile String unwritten = "";

  private Sink(String id, List<String> members) {
    this.id = id;
    this.file = id.isEmpty() ? null : new File(id).getAbsoluteFile();
    this.members = members;
  }

  /** Null if the policy file, which {@code setting} reads, has no {@code [audit]}. */
  public static Sink of(Function<String, List<String>> setting, Path baseDir) {
    List<String> sink = setting.apply("audit.sink");
    if (sink.isEmpty()) {
      return null;
    }
    String id = sink.size() == 1 ? "" : baseDir.resolve(sink.get(1)).toString();
    List<String> members = setting.apply("audit.members");
    return BY_ID.computeIfAbsent(id, absent -> new Sink(id, members));
  }

  /** For an engine whose log the platform's logger does not reach. */
  public static void logThrough(Predicate<String> log) {
    engineLog = log;
  }

  boolean hasFailed() {
    return !unwritten.isEmpty();
  }

  /** Throws unless events can be written. */
  public synchronized void require() {
    append(unwritten);
    unwritten = "";
  }

  String line(JsonObject known) {
    JsonObject event = new JsonObject();
    members.forEach(name -> event.add(name, known.get(name)));
    return event + "\n";
  }

  /** The engine's log gets the lines if it is the sink, and those that the file does not take. */
  synchronized void write(String lines) {
    try {
      append(lines);
    } catch (CellveilException e) {
      unwritten = lines;
      log("Cellveil: " + e.problem() + "\n" + lines);
    }
    if (file == null) {
      log(lines);
    }
  }

  /**
   * Opens the file each time, so that it may be rotated. One write in append mode keeps writers
   * apart, and unlike a channel's it goes on in a thread that was interrupted.
   */
  private void append(String lines) {
    if (file == null) {
      return;
    }
    try (OutputStream out = new FileOutputStream(file, true)) {
      out.write(lines.getBytes(UTF_8));
    } catch (IOException e) {
      throw ErrorKind.INVALID_CONFIG.error(
          "cannot write the audit log " + file + ": " + e.getMessage().replace(file + " ", ""),
          "nothing is revealed until it can be: make its folder writable, or correct the sink under"
              + " [audit]");
    }
  }

  /** A logger that is muted must not lose events. */
  private static void log(String lines) {
    lines.lines().filter(engineLog.negate()).forEach(System.err::println);
  }

  private static boolean logToPlatform(String line) {
    Logger logger = System.getLogger(LOGGER);
    // The JDK's logging closes its handlers in a shutdown hook of its own.
    if (Pending.isLastWrite() || !logger.isLoggable(Logger.Level.INFO)) {
      return false;
    }
    logger.log(Logger.Level.INFO, line);
    return true;
  }
}
