package dev.cellveil;

import dev.cellveil.internal.adapters.Packed;
import dev.cellveil.internal.adapters.Trial;
import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.Layout;
import dev.cellveil.internal.sandbox.Sandbox;
import java.util.Arrays;

/** Carries a {@link Trial} into one instance and back, with one copy of each column each way. */
final class TrialCalls {
  private final Guest guest;
  private final Sandbox memory;
  private final GuestCode code;
  private final Trial trial;

  TrialCalls(Guest guest, Trial trial) {
    this.guest = guest;
    this.memory = guest.sandbox;
    this.code = memory.code();
    this.trial = trial;
  }

  /** With a target, which may be null, the operation is {@code reprotect}. */
  Void run(Opening policy, Opening target, Operation operation, ValueType input) {
    int self = guest.handle(policy);
    int other = target == null || target == policy ? self : guest.handle(target);
    if (trial.numbers == null) {
      int result = target == null ? apply(self, operation, input) : reprotect(self, other, input);
      guest.take(result, this::read);
    } else {
      int[] values = lendNumbers();
      int[] nulls = {memory.allocate(0, 4), 0};
      int[] contexts = lendContexts();
      guest.take(
          target == null
              ? code.applyNumbers(
                  self, operation.ordinal(), input.flat, values, nulls, contexts, memory)
              : code.reprotectNumbers(self, other, input.flat, values, nulls, contexts, memory),
          this::readNumbers);
    }
    guest.logNotes(other);
    return null;
  }

  private int apply(int self, Operation operation, ValueType input) {
    int at = memory.allocate(Layout.APPLY_BATCH_ARGUMENTS, 4);
    memory.writeI32(at + Layout.APPLY_BATCH_SELF, self);
    memory.writeByte(at + Layout.APPLY_BATCH_OPERATION, (byte) operation.ordinal());
    guest.writeType(at + Layout.APPLY_BATCH_INPUT, input);
    guest.writeFlat(at + Layout.APPLY_BATCH_VALUES, lend(trial.values));
    writeContexts(at + Layout.APPLY_BATCH_CONTEXTS, at + Layout.APPLY_BATCH_CONTEXTS_SOME);
    return code.applyBatch(at, memory);
  }

  private int reprotect(int self, int target, ValueType input) {
    int at = memory.allocate(Layout.REPROTECT_BATCH_ARGUMENTS, 4);
    memory.writeI32(at + Layout.REPROTECT_BATCH_SELF, self);
    memory.writeI32(at + Layout.REPROTECT_BATCH_TARGET, target);
    guest.writeType(at + Layout.REPROTECT_BATCH_INPUT, input);
    guest.writeFlat(at + Layout.REPROTECT_BATCH_TOKENS, lend(trial.values));
    writeContexts(at + Layout.REPROTECT_BATCH_CONTEXTS, at + Layout.REPROTECT_BATCH_CONTEXTS_SOME);
    return code.reprotectBatch(at, memory);
  }

  private void writeContexts(int option, int some) {
    memory.writeByte(option, (byte) (trial.contexts == null ? 0 : 1));
    if (trial.contexts != null) {
      guest.writeFlat(some, lend(trial.contexts));
    }
  }

  /** Returns the six fields of the guest's copy. */
  private int[] lend(Packed column) {
    int size = column.start(trial.rows);
    int data = memory.allocate(size, 1);
    int ends = memory.allocate(4 * trial.rows, 4);
    memory.write(data, column.data, 0, size);
    for (int row = 0; row < trial.rows; row++) {
      memory.writeI32(ends + 4 * row, column.ends[row]);
    }
    return new int[] {data, size, ends, trial.rows, memory.allocate(0, 4), 0};
  }

  /** The flat form of an {@code option<column>}. */
  private int[] lendContexts() {
    int[] option = new int[7];
    if (trial.contexts != null) {
      option[0] = 1;
      System.arraycopy(lend(trial.contexts), 0, option, 1, 6);
    }
    return option;
  }

  private int[] lendNumbers() {
    int start = memory.allocate(8 * trial.rows, 8);
    for (int row = 0; row < trial.rows; row++) {
      memory.writeLong(start + 8 * row, trial.numbers[row]);
    }
    return new int[] {start, trial.rows};
  }

  private Void readNumbers(int at) {
    int start = items(at, 8);
    for (int row = 0; row < trial.rows; row++) {
      trial.numbers[row] = memory.readLong(start + 8 * row);
    }
    readRefusals(at + Layout.NUMBER_COLUMN_NULLS, at + Layout.NUMBER_RESULT_FAILURES);
    return null;
  }

  private Void read(int at) {
    Packed results = trial.results;
    results.data = guest.results.bytes(at);
    int ends = items(at + Layout.COLUMN_ENDS, 4);
    for (int row = 0, start = 0; row < trial.rows; row++) {
      int end = memory.readInt(ends + 4 * row);
      if (end < start || end > results.data.length) {
        throw Results.malformed();
      }
      results.ends[row] = end;
      start = end;
    }
    readRefusals(at + Layout.COLUMN_NULLS, at + Layout.BATCH_RESULT_FAILURES);
    return null;
  }

  /** The address of a list that must have an item for each row. */
  private int items(int list, int itemSize) {
    if (guest.results.length(list, itemSize) != trial.rows) {
      throw Results.malformed();
    }
    return memory.readInt(list);
  }

  /** The two lists should name the same rows, and a row that is in either is refused. */
  private void readRefusals(int nulls, int failures) {
    Arrays.fill(trial.refused, false);
    refuseEach(nulls, 4);
    refuseEach(failures, Layout.FAILURE);
  }

  private void refuseEach(int list, int itemSize) {
    int first = memory.readInt(list);
    for (int i = guest.results.length(list, itemSize) - 1; i >= 0; i--) {
      int row = memory.readInt(first + i * itemSize);
      if (row < 0 || row >= trial.rows) {
        throw Results.malformed();
      }
      trial.refused[row] = true;
    }
  }
}
