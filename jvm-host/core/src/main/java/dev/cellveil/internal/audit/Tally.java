package dev.cellveil.internal.audit;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.atomic.LongAdder;

/** Counts one operation under one policy for one caller. Any number of threads may share it. */
public final class Tally {
  final Sink sink;
  final Caller caller;
  final String policy;
  final String target;
  final String operation;
  final LongAdder done = new LongAdder();
  final LongAdder failed = new LongAdder();
  volatile String error;

  /** Whether {@link Pending} has it, and so will write whatever is added now. */
  volatile boolean isPending;

  /** Whether the sink has been opened since the last event. */
  volatile boolean isAdmitted;

  private final boolean reveals;

  /**
   * The names must be those of known policies, or null: any other text may be a misplaced value.
   */
  public Tally(Sink sink, Caller caller, String policy, String target, String operation) {
    this.sink = sink;
    this.caller = caller;
    this.policy = bareName(policy);
    this.target = bareName(target);
    this.operation = operation;
    reveals = reveals(operation);
  }

  /** Moving a token to a key of the caller's choice can show its value too. */
  public static boolean reveals(String operation) {
    return operation.startsWith("reveal") || operation.equals("reprotect");
  }

  /** A policy's name without the settings of a column, which may hold values. Null gives null. */
  public static String bareName(String policy) {
    int settings = policy == null ? -1 : policy.indexOf('{');
    return settings < 0 ? policy : policy.substring(0, settings).strip();
  }

  /** As the WIT spells it. */
  public static String nameOf(ErrorKind kind) {
    return kind.name().toLowerCase(Locale.ROOT).replace('_', '-');
  }

  /** Comes before each call, and refuses a reveal while the sink cannot be written. */
  public void admit() {
    if (reveals && (!isAdmitted || sink.hasFailed())) {
      sink.require();
      isAdmitted = true;
    }
  }

  public void done(long values) {
    done.add(values);
    enlist();
  }

  public void failed(long values) {
    failed.add(values);
    enlist();
  }

  /** Records the error that ends a call, and returns it. */
  public CellveilException stop(CellveilException cause) {
    error = error == null ? nameOf(cause.kind()) : error;
    enlist();
    return cause;
  }

  /** Tallies that agree in this share an event. */
  List<Object> identity() {
    return Arrays.asList(
        sink.file, caller.engine, caller.principal, caller.query, policy, target, operation);
  }

  private void enlist() {
    if (!isPending) {
      Pending.add(this);
    }
  }
}
