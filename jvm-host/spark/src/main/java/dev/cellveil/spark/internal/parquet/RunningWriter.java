package dev.cellveil.spark.internal.parquet;

import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.lang.StackWalker.StackFrame;
import java.lang.reflect.Method;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.util.CaseInsensitiveMap;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/**
 * The {@code DataFrameWriter} that this thread is inside. No plan shows the options of {@code
 * insertInto}, nor those of {@code saveAsTable} before it drops the old table, so they are read
 * from the writer on the stack. That needs {@code java.lang} to be open, as Spark's launcher has
 * it.
 */
public final class RunningWriter {
  /** Spark's own frames between a writer and a rule or a look-up are far fewer. */
  private static final int DEPTH = 128;

  private static final ThreadLocal<Map<String, String>> INSERT_OPTIONS = new ThreadLocal<>();

  final String format;

  /** In the letter case in which they were given. */
  final Map<String, String> options;

  final StructType schema;
  final List<String> partitionColumns;

  private RunningWriter(Object writer) throws ReflectiveOperationException {
    format = Members.get(writer, "source");
    options =
        ScalaValues.toMap(
            Members.<CaseInsensitiveMap<String>>get(writer, "extraOptions").originalMap());
    schema = Members.<Dataset<?>>get(writer, "df").schema();
    Option<?> columns = Members.get(writer, "partitioningColumns");
    partitionColumns =
        columns.isEmpty() ? List.of() : ScalaValues.toList(columns.get(), String.class);
  }

  /** Whether {@code saveAsTable} is itself looking at a table, which it does only to drop it. */
  static boolean isAboutToDrop() {
    return StackWalker.getInstance()
        .walk(
            all ->
                all.limit(DEPTH)
                    .dropWhile(frame -> !isLookUp(frame) && !isWriter(frame))
                    .dropWhile(RunningWriter::isLookUp)
                    .limit(1)
                    .anyMatch(frame -> isWriter(frame, "saveAsTable")));
  }

  /** Gives the options of the {@code insertInto} that is running, once. Otherwise it is empty. */
  static Map<String, String> takeInsertOptions() {
    Map<String, String> options = INSERT_OPTIONS.get();
    INSERT_OPTIONS.remove();
    return options != null && isInside("insertInto", Long.MAX_VALUE) ? options : Map.of();
  }

  /** Null if there is none, or if the JVM does not show it. */
  static RunningWriter find() {
    try {
      Class<?> live = Class.forName("java.lang.LiveStackFrame");
      Method newWalker = live.getMethod("getStackWalker");
      Method locals = live.getMethod("getLocals");
      if (!newWalker.trySetAccessible() || !locals.trySetAccessible()) {
        return null;
      }
      StackFrame frame =
          ((StackWalker) newWalker.invoke(null))
              .walk(all -> all.limit(DEPTH).filter(RunningWriter::isWriterMethod).findFirst())
              .orElse(null);
      Object writer = frame == null ? null : ((Object[]) locals.invoke(frame))[0];
      return writer == null ? null : new RunningWriter(writer);
    } catch (ReflectiveOperationException e) {
      return null;
    }
  }

  private static boolean isInside(String method, long depth) {
    return StackWalker.getInstance()
        .walk(all -> all.limit(depth).anyMatch(frame -> isWriter(frame, method)));
  }

  private static boolean isWriterMethod(StackFrame frame) {
    return isWriter(frame, "saveAsTable") || isWriter(frame, "insertInto");
  }

  private static boolean isWriter(StackFrame frame, String method) {
    return isWriter(frame) && frame.getMethodName().equals(method);
  }

  private static boolean isWriter(StackFrame frame) {
    String name = frame.getClassName();
    return name.startsWith("org.apache.spark.sql.") && name.endsWith(".DataFrameWriter");
  }

  private static boolean isLookUp(StackFrame frame) {
    return frame.getClassName().endsWith(".SparkSession") && frame.getMethodName().equals("table");
  }

  /**
   * No data source. {@code insertInto} asks every source for its name before it makes a plan, and
   * compiled code has let go of the writer by the time that the plan is checked. The service loader
   * makes it.
   */
  public static final class Probe implements DataSourceRegister {
    @Override
    public String shortName() {
      if (isInside("lookupV2Provider", DEPTH) && isInside("insertInto", DEPTH)) {
        RunningWriter writer = find();
        INSERT_OPTIONS.set(writer == null ? null : writer.options);
      }
      return Probe.class.getName();
    }
  }
}
