package dev.cellveil.spark.internal.calls;

import dev.cellveil.CellveilException;
import dev.cellveil.internal.adapters.Packed;
import dev.cellveil.internal.adapters.Trial;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.util.Objects;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * One {@link Call} on many rows, as a {@link Trial} of Spark's internal values. Text, bytes and
 * numbers stay in the trial's arrays, as an object for each would cost a third of a short value.
 */
public final class CallBatch {
  /** The place of a row that was not taken. */
  public static final int NONE = -1;

  private static final byte[] NO_CONTEXT = {};

  private final Call call;
  private final Binding binding;
  private final SqlType output;
  private final Trial trial;
  private final int longest;

  /** The results of any other type, or null if they are text, bytes or numbers. */
  private final Object[] others;

  private byte[] context;

  /** Whether the context is made of these versions alone, which the next row mostly shares. */
  private boolean isOfVersions;

  private Object version;
  private Object newVersion;

  CallBatch(Call call, Binding binding, boolean hasContexts) {
    this.call = call;
    this.binding = binding;
    output = call.signature.output;
    longest = binding.longestInTrial();
    trial = new Trial(binding.takesNumbers(), hasContexts);
    others = trial.numbers != null || isBytes(output) ? null : new Object[Trial.MOST_ROWS];
  }

  private static boolean isBytes(SqlType type) {
    return type.kind == SqlType.Kind.TEXT || type.kind == SqlType.Kind.BINARY;
  }

  public void clear() {
    trial.rows = 0;
  }

  /** Sets these arguments for the rows that follow, as {@link Call} takes them. */
  public void frame(
      Object rowContext, Object rowVersion, Object rowNewContext, Object rowNewVersion) {
    boolean ofVersions =
        rowContext == null
            && rowNewContext == null
            && isImmutable(rowVersion)
            && isImmutable(rowNewVersion);
    if (ofVersions
        && isOfVersions
        && Objects.equals(rowVersion, version)
        && Objects.equals(rowNewVersion, newVersion)) {
      return;
    }
    byte[] framed = call.frame(binding, rowContext, rowVersion, rowNewContext, rowNewVersion);
    context = framed == null ? NO_CONTEXT : framed;
    isOfVersions = ofVersions;
    if (ofVersions) {
      version = rowVersion;
      newVersion = rowNewVersion;
    }
  }

  /** Text changes when Spark reuses its row. */
  private static boolean isImmutable(Object version) {
    return version == null || version instanceof Number;
  }

  /** Whether {@link #addBytes} can take its values. */
  public boolean takesBytes() {
    return isBytes(binding.input);
  }

  /** Copies a value in, and returns its place, or {@link #NONE} if it is too long. */
  public int add(Object value) {
    if (trial.numbers != null) {
      trial.numbers[trial.rows] = CatalystValues.toNumber(binding.input, value);
      return endRow();
    }
    return addBytes(
        binding.input.kind == SqlType.Kind.TEXT
            ? (UTF8String) value
            : UTF8String.fromBytes(
                binding.unpadded(CatalystValues.toBytes(binding.input, value), context)));
  }

  /** As {@link #add}, for bytes as they cross, which need not be text. */
  public int addBytes(UTF8String bytes) {
    if (bytes.numBytes() > longest) {
      return NONE;
    }
    int start = trial.values.reserve(trial.rows, bytes.numBytes());
    bytes.writeToMemory(trial.values.data, Platform.BYTE_ARRAY_OFFSET + start);
    return endRow();
  }

  private int endRow() {
    if (context.length > (trial.contexts == null ? 0 : Trial.MOST_BYTES)) {
      return NONE;
    }
    if (trial.contexts != null) {
      trial.contexts.put(trial.rows, context);
    }
    return trial.rows++;
  }

  /**
   * Returns how many rows now have a result. The rest are for {@link Call#apply}, which meets any
   * fault again and reports it.
   */
  public int run() {
    if (trial.rows == 0) {
      return 0;
    }
    try {
      binding.attempt(trial);
      int count = 0;
      for (int place = 0; place < trial.rows; place++) {
        if (!trial.refused[place]) {
          convert(place);
          count++;
        }
      }
      return count;
    } catch (CellveilException leftToItsRow) {
      clear();
      return 0;
    }
  }

  private void convert(int place) {
    if (others != null) {
      others[place] = CatalystValues.fromBytes(output, bytes(place));
    } else if (trial.numbers != null && !output.holds(trial.numbers[place])) {
      throw output.misfit();
    }
  }

  public boolean hasResult(int place) {
    return place != NONE && place < trial.rows && !trial.refused[place];
  }

  public UTF8String text(int place) {
    Packed results = trial.results;
    int start = results.start(place);
    return UTF8String.fromBytes(results.data, start, results.ends[place] - start);
  }

  public byte[] bytes(int place) {
    return trial.results.copyOf(place);
  }

  /** An integer, a date or a timestamp. */
  public long whole(int place) {
    return others == null ? trial.numbers[place] : ((Number) others[place]).longValue();
  }

  public Decimal decimal(int place, int precision, int scale) {
    return others == null
        ? Decimal.createUnsafe(trial.numbers[place], precision, scale)
        : (Decimal) others[place];
  }

  public Number floating(int place) {
    return (Number) others[place];
  }
}
