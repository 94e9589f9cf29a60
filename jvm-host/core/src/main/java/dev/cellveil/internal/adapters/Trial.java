package dev.cellveil.internal.adapters;

/**
 * Short values, none of them null, that an engine has read ahead and sends in one call.
 *
 * <p>A trial counts nothing, seeks no key that a token names, and explains no failure. The engine
 * passes a refused value again on its own when its row comes, and all of that happens then.
 */
public final class Trial {
  public static final int MOST_ROWS = 1024;

  /** For a value or a context. A call costs little beside a longer one. */
  public static final int MOST_BYTES = 256;

  /** Integers, unscaled decimals or days, which their results replace. Null if they are bytes. */
  public final long[] numbers;

  public final Packed values = new Packed();

  /** Null if no row has one. */
  public final Packed contexts;

  /** Each trial gives it new {@code data}, so the engine may keep parts of that. */
  public final Packed results = new Packed();

  public final boolean[] refused = new boolean[MOST_ROWS];
  public int rows;

  public Trial(boolean ofNumbers, boolean hasContexts) {
    numbers = ofNumbers ? new long[MOST_ROWS] : null;
    contexts = hasContexts ? new Packed() : null;
  }
}
