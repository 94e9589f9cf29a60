package dev.cellveil.internal.sandbox;

import dev.cellveil.ErrorKind;

/** Stops a guest. Its message is fixed wording, never anything that the guest computed. */
public final class Trap extends RuntimeException {
  private static final long serialVersionUID = 1L;

  private final ErrorKind kind;

  public Trap(String reason) {
    this(ErrorKind.TRAP, reason);
  }

  Trap(ErrorKind kind, String reason) {
    super(reason, null, false, false);
    this.kind = kind;
  }

  public ErrorKind kind() {
    return kind;
  }

  /** Words whatever guest code threw. */
  public static Trap of(Throwable thrown) {
    if (thrown instanceof Trap) {
      return (Trap) thrown;
    }
    if (thrown instanceof IndexOutOfBoundsException) {
      return new Trap("it reached outside its memory");
    }
    if (thrown instanceof StackOverflowError) {
      return new Trap("its call stack overflowed");
    }
    return new Trap("it trapped (" + thrown.getClass().getSimpleName() + ")");
  }
}
