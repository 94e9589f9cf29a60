package dev.cellveil.bench;

import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.State;

/** A benchmark that walks through its rows, one a call. */
@State(Scope.Thread)
public abstract class Rows {
  private int row;

  final byte[] next(byte[][] rows) {
    row = row + 1 < rows.length ? row + 1 : 0;
    return rows[row];
  }

  /** Another column of the row that {@link #next} gave last. */
  final byte[] sameRow(byte[][] column) {
    return column[row];
  }

  static byte[] protect(Policy policy, byte[] value) {
    return policy.apply(Operation.PROTECT, ValueType.TEXT, value, null);
  }

  static byte[] reveal(Policy policy, byte[] token) {
    return policy.apply(Operation.REVEAL, ValueType.TEXT, token, null);
  }
}
