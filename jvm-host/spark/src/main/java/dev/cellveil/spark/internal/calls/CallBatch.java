package dev.cellveil.spark.internal.calls;

import dev.cellveil.CellveilException;
import dev.cellveil.internal.adapters.Packed;
import dev.cellveil.internal.adapters.Trial;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.util.Objects;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;

/** One {@link Call} on many rows, as a {@link Trial} of Spark's internal values. */
public final class CallBatch {
  private static final byte[] NO_CONTEXT = {};

  private final Call call;
  private final Binding binding;
  private final SqlType output;
  private final Trial trial;
  private final int longest;

  /** A context that is made of key versions alone is mostly that of the row before. */
  private byte[] lastContext;

  private Object lastVersion;
  private Object lastNewVersion;

  CallBatch(Call call, Binding binding, boolean hasContexts) {
    this.call = call;
    this.binding = binding;
    output = call.signature.output;
    longest = binding.longestInTrial();
    trial = new Trial(binding.takesNumbers(), hasContexts);
  }

  public void clear() {
    trial.rows = 0;
  }

  /** Takes a row's arguments as {@link Call} does, unless they are too long. They are copied. */
  public boolean add(
      Object value, Object context, Object version, Object newContext, Object newVersion) {
    byte[] framed = frame(context, version, newContext, newVersion);
    if (framed.length > (trial.contexts == null ? 0 : Trial.MOST_BYTES) || !put(value, framed)) {
      return false;
    }
    if (trial.contexts != null) {
      trial.contexts.put(trial.rows, framed);
    }
    trial.rows++;
    return true;
  }

  private byte[] frame(Object context, Object version, Object newContext, Object newVersion) {
    boolean ofVersions =
        context == null && newContext == null && isInteger(version) && isInteger(newVersion);
    if (ofVersions
        && lastContext != null
        && Objects.equals(version, lastVersion)
        && Objects.equals(newVersion, lastNewVersion)) {
      return lastContext;
    }
    byte[] framed =
        Objects.requireNonNullElse(
            call.frame(binding, context, version, newContext, newVersion), NO_CONTEXT);
    if (ofVersions) {
      lastContext = framed;
      lastVersion = version;
      lastNewVersion = newVersion;
    }
    return framed;
  }

  /** Unlike text, these do not change when Spark reuses their row. */
  private static boolean isInteger(Object version) {
    return version == null || version instanceof Integer || version instanceof Long;
  }

  private boolean put(Object value, byte[] context) {
    if (trial.numbers != null) {
      trial.numbers[trial.rows] = CatalystValues.toNumber(binding.input, value);
      return true;
    }
    if (binding.input.kind == SqlType.Kind.TEXT) {
      return put((UTF8String) value);
    }
    byte[] bytes = binding.unpadded(CatalystValues.toBytes(binding.input, value), context);
    if (bytes.length > longest) {
      return false;
    }
    trial.values.put(trial.rows, bytes);
    return true;
  }

  private boolean put(UTF8String text) {
    if (text.numBytes() > longest) {
      return false;
    }
    int start = trial.values.reserve(trial.rows, text.numBytes());
    text.writeToMemory(trial.values.data, Platform.BYTE_ARRAY_OFFSET + start);
    return true;
  }

  /**
   * Puts the result of each row that was added at its place, and returns how many it put. The rest
   * are for {@link Call#apply}, which meets any fault again and reports it.
   */
  public int run(Object[] results, int[] places) {
    int count = 0;
    try {
      if (trial.rows > 0) {
        binding.attempt(trial);
      }
      for (int row = 0; row < trial.rows; row++) {
        if (!trial.refused[row]) {
          results[places[row]] = result(row);
          count++;
        }
      }
    } catch (CellveilException leftToItsRow) {
      return count;
    }
    return count;
  }

  private Object result(int row) {
    if (trial.numbers != null) {
      return CatalystValues.fromNumber(output, trial.numbers[row]);
    }
    Packed bytes = trial.results;
    int start = bytes.start(row);
    return output.kind == SqlType.Kind.TEXT
        ? UTF8String.fromBytes(bytes.data, start, bytes.ends[row] - start)
        : CatalystValues.fromBytes(output, bytes.copyOf(row));
  }
}
