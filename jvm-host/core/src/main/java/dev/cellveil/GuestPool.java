package dev.cellveil;

import dev.cellveil.internal.compiler.Component;
import dev.cellveil.internal.sandbox.Trap;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * Lends instances to one thread at a time, and discards any that traps.
 *
 * <p>There are as many as calls have ever run at once, however many threads come and go.
 */
final class GuestPool {
  private static final int HINTS = 256;

  private final Component component;
  private final long memoryLimit;
  private final Duration timeLimit;
  private final byte[] source;
  private final boolean inline;

  private final Notes notes = new Notes();
  private final List<Seat> seats = new CopyOnWriteArrayList<>();

  /** The seat that a thread last used, by the thread's id. Races cost only a search. */
  private final Seat[] hints = new Seat[HINTS];

  private boolean closed;

  GuestPool(
      Component component, long memoryLimit, Duration timeLimit, byte[] source, boolean inline) {
    this.component = component;
    this.memoryLimit = memoryLimit;
    this.timeLimit = timeLimit;
    this.source = source;
    this.inline = inline;
  }

  synchronized void requireOpen() {
    if (closed) {
      throw new IllegalStateException("this Cellveil is closed");
    }
  }

  /** Runs one call on an instance of its own, within the time limit. */
  <T> T run(Function<Guest, T> call) {
    int hint = (int) Thread.currentThread().getId() & (HINTS - 1);
    Seat seat = hints[hint];
    if (seat == null || !seat.take()) {
      seat = findSeat();
      hints[hint] = seat;
    }
    return run(seat, call);
  }

  /** Runs a call on each instance that no thread is using. */
  void runOnIdle(Consumer<Guest> call) {
    for (Seat seat : seats) {
      if (!seat.take()) {
        continue;
      }
      if (seat.guest == null) {
        seat.leave(false);
        continue;
      }
      run(
          seat,
          guest -> {
            call.accept(guest);
            return null;
          });
    }
  }

  private <T> T run(Seat seat, Function<Guest, T> call) {
    boolean sound = false;
    try {
      if (seat.guest == null) {
        seat.guest = new Guest(component.newSandbox(memoryLimit, timeLimit.toNanos()), notes);
        seat.guest.start(source, inline);
      }
      seat.guest.sandbox.startCall();
      try {
        T result = call.apply(seat.guest);
        sound = true;
        return result;
      } catch (CellveilException reported) {
        sound = true;
        throw reported;
      }
    } catch (CellveilException reported) {
      throw reported;
    } catch (RuntimeException | StackOverflowError trap) {
      throw explain(trap, seat.guest != null && seat.guest.sandbox.refusedGrowth());
    } finally {
      seat.leave(sound && !seat.guest.isSwollen());
    }
  }

  private Seat findSeat() {
    for (Seat seat : seats) {
      if (seat.take()) {
        return seat;
      }
    }
    synchronized (this) {
      requireOpen();
      Seat seat = new Seat();
      seat.take();
      seats.add(seat);
      return seat;
    }
  }

  /** The cause is left out: its message could hold a number that the guest made from a value. */
  private CellveilException explain(Throwable cause, boolean outOfMemory) {
    Trap trap = Trap.of(cause);
    ErrorKind kind = trap.kind();
    String problem = "the component was stopped because " + trap.getMessage();
    if (kind == ErrorKind.INTERRUPTED) {
      return kind.error(problem, "");
    }
    if (kind == ErrorKind.TIMEOUT) {
      return kind.error(
          problem + " of " + timeLimit.toMillis() + " ms",
          "raise the time limit if the machine is overloaded; otherwise the component is at fault");
    }
    if (outOfMemory) {
      return kind.error(
          "the component ran out of memory, with a limit of " + (memoryLimit >> 10) + " KiB",
          "raise the memory limit, and the JVM's heap if that is smaller, or pass smaller values");
    }
    return kind.error(problem, "this is a fault in the component; later calls get a new instance");
  }

  int instanceCount() {
    return (int) seats.stream().filter(seat -> seat.guest != null).count();
  }

  /** Waits for running calls, then wipes every instance. Their seats stay taken for good. */
  void close() {
    List<Seat> remaining;
    synchronized (this) {
      remaining = closed ? List.of() : new ArrayList<>(seats);
      closed = true;
    }
    remaining.forEach(Seat::retire);
  }

  /** A place for one instance. Whoever takes it owns the instance until leaving. */
  private static final class Seat {
    private static final int FLAG = 16;

    /** Only the middle element is used, so that two threads' flags never share a cache line. */
    private final AtomicIntegerArray taken = new AtomicIntegerArray(2 * FLAG);

    /** Keeps a busy thread from taking the seat back for ever while the pool waits to close. */
    private volatile boolean retiring;

    private Guest guest;

    boolean take() {
      return !retiring && taken.compareAndSet(FLAG, 0, 1);
    }

    void leave(boolean keepGuest) {
      try {
        if (!keepGuest) {
          discard();
        }
      } finally {
        taken.setRelease(FLAG, 0);
      }
    }

    void retire() {
      retiring = true;
      while (!taken.compareAndSet(FLAG, 0, 1)) {
        LockSupport.parkNanos(100_000);
      }
      discard();
    }

    private void discard() {
      Guest discarded = guest;
      guest = null;
      if (discarded != null) {
        discarded.wipe();
      }
    }
  }
}
