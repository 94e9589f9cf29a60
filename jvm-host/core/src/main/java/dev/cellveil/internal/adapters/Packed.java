package dev.cellveil.internal.adapters;

import java.util.Arrays;

/** Byte strings end to end, as the component takes and gives a column. */
public final class Packed {
  public byte[] data = new byte[0];

  /** For each row, the offset in {@link #data} at which it ends. */
  public final int[] ends = new int[Trial.MOST_ROWS];

  public int start(int row) {
    return row == 0 ? 0 : ends[row - 1];
  }

  /** Makes room for the row after those before it, and returns its offset in {@link #data}. */
  public int reserve(int row, int size) {
    int start = start(row);
    ends[row] = start + size;
    if (ends[row] > data.length) {
      data = Arrays.copyOf(data, 2 * ends[row]);
    }
    return start;
  }

  public void put(int row, byte[] bytes) {
    int start = reserve(row, bytes.length);
    System.arraycopy(bytes, 0, data, start, bytes.length);
  }

  public byte[] copyOf(int row) {
    return Arrays.copyOfRange(data, start(row), ends[row]);
  }
}
