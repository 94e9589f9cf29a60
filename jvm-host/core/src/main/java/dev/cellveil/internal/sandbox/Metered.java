package dev.cellveil.internal.sandbox;

import dev.cellveil.ErrorKind;

/**
 * Stops a call that runs too long or whose thread is interrupted, without a watchdog thread.
 *
 * <p>Guest code burns a unit of fuel on each loop turn and on entering any function but a short
 * leaf. Only when a tank runs dry are the clock and the interrupt flag read, so a short call reads
 * neither. This is a superclass rather than a field so that the hot path follows no pointer.
 */
public abstract class Metered {
  private static final int TANK = 1 << 13;
  private static final int BYTES_PER_UNIT = 64;

  private final long limitNanos;
  private int fuel;
  private boolean timing;
  private long startNanos;

  Metered(long limitNanos) {
    this.limitNanos = limitNanos;
  }

  /** Gives the next call its full time. */
  public final void startCall() {
    fuel = TANK;
    timing = false;
  }

  /** Called by guest code. */
  public final void tick() {
    if (--fuel < 0) {
      refuel();
    }
  }

  /** Pays for bulk work that a single instruction, an import or a lent key does. */
  public final void charge(int bytes) {
    fuel -= Math.max(bytes, 0) / BYTES_PER_UNIT;
    tick();
  }

  private void refuel() {
    if (Thread.currentThread().isInterrupted()) {
      throw new Trap(ErrorKind.INTERRUPTED, "its thread was interrupted");
    }
    long now = System.nanoTime();
    if (!timing) {
      timing = true;
      startNanos = now;
    } else if (now - startNanos > limitNanos) {
      throw new Trap(ErrorKind.TIMEOUT, "it ran past the time limit");
    }
    fuel = TANK;
  }
}
