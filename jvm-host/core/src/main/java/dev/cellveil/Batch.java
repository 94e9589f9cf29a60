package dev.cellveil;

import dev.cellveil.internal.sandbox.Layout;
import dev.cellveil.internal.sandbox.Sandbox;
import java.util.Arrays;
import java.util.SortedMap;
import java.util.TreeMap;

/** A batch of any size, which crosses into the guest one cache-sized part at a time. */
final class Batch {
  private static final int MOST_PART_ROWS = 512;
  private static final int MOST_PART_BYTES = 32 << 10;

  private final byte[][] values;
  private final byte[][] contexts;
  private final byte[][] outputs;
  private final SortedMap<Integer, CellveilException> failures = new TreeMap<>();

  /** The current part. */
  private int from;

  private int to;

  Batch(byte[][] values, byte[][] contexts) {
    if (contexts != null && contexts.length != values.length) {
      throw ErrorKind.INVALID_ARGUMENT.error(
          "the batch has " + values.length + " values but " + contexts.length + " contexts",
          "pass one context for each value, or null for none at all");
    }
    this.values = values;
    this.contexts = contexts;
    this.outputs = new byte[values.length][];
  }

  /** One value, as the current part. */
  static Batch of(byte[] value) {
    Batch batch = new Batch(new byte[][] {value}, null);
    batch.advance();
    return batch;
  }

  /** Moves on to the next part. That of an empty batch is empty. */
  void advance() {
    from = to;
    long bytes = 0;
    while (to < values.length && to - from < MOST_PART_ROWS) {
      bytes += (long) size(values, to) + size(contexts, to);
      if (bytes > MOST_PART_BYTES && to > from) {
        break;
      }
      to++;
    }
  }

  boolean hasMore() {
    return to < values.length;
  }

  BatchResult result() {
    return new BatchResult(outputs, failures);
  }

  boolean partHasUnknownKeyVersion() {
    return !failures.isEmpty()
        && failures.tailMap(from).values().stream()
            .anyMatch(failure -> failure.kind() == ErrorKind.UNKNOWN_KEY_VERSION);
  }

  private int size(byte[][] column, int row) {
    return column == null || column[row] == null || values[row] == null ? 0 : column[row].length;
  }

  /** Whether the part is one row that no call can carry. If so, the row is marked as failed. */
  boolean refuseOversizedPart() {
    if (from == to || Math.max(size(values, from), size(contexts, from)) <= Guest.MOST_BYTES) {
      return false;
    }
    failures.put(from, Guest.valueTooLarge());
    return true;
  }

  /** Writes the part's values and contexts as the arguments {@code column, option<column>}. */
  void write(Guest guest, int at) {
    Sandbox memory = guest.sandbox;
    guest.writeFlat(at, lend(memory, values));
    int start = at - Layout.APPLY_BATCH_VALUES;
    memory.writeByte(start + Layout.APPLY_BATCH_CONTEXTS, (byte) (contexts == null ? 0 : 1));
    if (contexts != null) {
      guest.writeFlat(start + Layout.APPLY_BATCH_CONTEXTS_SOME, lend(memory, contexts));
    }
  }

  /** Copies the part's values into the guest, and returns the six fields of their column. */
  int[] lendValues(Sandbox memory) {
    return lend(memory, values);
  }

  private int[] lend(Sandbox memory, byte[][] column) {
    int bytes = 0;
    int nullCount = 0;
    for (int row = from; row < to; row++) {
      bytes += size(column, row);
      nullCount += column[row] == null ? 1 : 0;
    }
    int rows = to - from;
    int data = memory.allocate(bytes, 1);
    int ends = memory.allocate(4 * rows, 4);
    int nulls = memory.allocate(4 * nullCount, 4);
    int[] fields = {data, bytes, ends, rows, nulls, nullCount};
    int end = 0;
    for (int row = from; row < to; row++) {
      if (column[row] == null) {
        memory.writeI32(nulls, row - from);
        nulls += 4;
      } else {
        int size = size(column, row);
        memory.write(data + end, column[row], 0, size);
        end += size;
      }
      memory.writeI32(ends + 4 * (row - from), end);
    }
    return fields;
  }

  /** Reads the part's {@code batch-result}, in place of any earlier one. */
  Batch read(Sandbox memory, Results results, int at) {
    failures.tailMap(from).clear();
    Arrays.fill(outputs, from, to, null);
    int first = memory.readInt(at + Layout.BATCH_RESULT_FAILURES);
    for (int i = results.length(at + Layout.BATCH_RESULT_FAILURES, Layout.FAILURE) - 1;
        i >= 0;
        i--) {
      int failure = first + i * Layout.FAILURE;
      failures.put(
          row(memory.readInt(failure)), results.error(failure + Layout.FAILURE_ERROR, false));
    }

    int data = memory.readInt(at);
    int dataSize = results.length(at, 1);
    int ends = memory.readInt(at + Layout.COLUMN_ENDS);
    int nulls = memory.readInt(at + Layout.COLUMN_NULLS);
    int nullsEnd = nulls + 4 * results.length(at + Layout.COLUMN_NULLS, 4);
    if (results.length(at + Layout.COLUMN_ENDS, 4) != to - from) {
      throw Results.malformed();
    }
    int start = 0;
    for (int row = from; row < to; row++) {
      int end = memory.readInt(ends + 4 * (row - from));
      boolean isNull = nulls < nullsEnd && memory.readInt(nulls) == row - from;
      boolean mustBeNull = values[row] == null || !failures.isEmpty() && failures.containsKey(row);
      // A value that came back as null with no failure would be lost unnoticed.
      if (end < start || end > dataSize || isNull != mustBeNull) {
        throw Results.malformed();
      }
      if (isNull) {
        nulls += 4;
      } else {
        outputs[row] = memory.readBytes(data + start, end - start);
      }
      start = end;
    }
    return this;
  }

  private int row(int inPart) {
    if (inPart < 0 || inPart >= to - from) {
      throw Results.malformed();
    }
    return from + inPart;
  }
}
