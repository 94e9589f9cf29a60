package dev.cellveil;

/** Takes the rows that {@link HostGcm} can do out of a batch, and puts their results back in. */
final class LongRows {
  /** What one turn with an instance takes on, so that it stays far within the time limit. */
  private static final int MOST_TURN_BYTES = 1 << 20;

  private static final byte[] NO_CONTEXT = {};

  /** The values, with null in place of each that is done. */
  final byte[][] left;

  private final Operation operation;
  private final ValueType input;
  private final byte[][] contexts;
  private final int shortest;
  private final byte[][] outputs;
  private int next;

  LongRows(
      PolicyInfo info, Operation operation, ValueType input, byte[][] values, byte[][] contexts) {
    boolean isGcm = isGcm(info);
    this.left = isGcm ? values.clone() : values;
    this.outputs = new byte[isGcm ? values.length : 0][];
    this.operation = operation;
    this.input = input;
    this.contexts = contexts;
    this.shortest = HostGcm.shortestInput(operation, input);
  }

  static boolean isGcm(PolicyInfo info) {
    return info.method().equals("gcm") || info.method().equals("envelope");
  }

  /** Moves on to the next long row, if there is one. */
  boolean hasMore() {
    while (next < outputs.length && (left[next] == null || left[next].length < shortest)) {
      next++;
    }
    return next < outputs.length;
  }

  Void applyToSome(Guest guest, Opening policy) {
    HostGcm host = guest.hostGcm(policy, operation, input);
    if (host == null) {
      next = outputs.length;
    }
    for (long bytes = 0; bytes < MOST_TURN_BYTES && hasMore(); next++) {
      byte[] context = contexts == null || contexts[next] == null ? NO_CONTEXT : contexts[next];
      bytes += (long) left[next].length + context.length;
      outputs[next] = host.apply(left[next], context);
      if (outputs[next] != null) {
        left[next] = null;
      }
    }
    return null;
  }

  /** Completes the result of the rows that were left. */
  BatchResult addTo(BatchResult rest) {
    byte[][] all = rest.valuesOrNull();
    for (int row = 0; row < outputs.length; row++) {
      if (outputs[row] != null) {
        all[row] = outputs[row];
      }
    }
    return rest;
  }
}
