package dev.cellveil;

import java.util.Arrays;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicInteger;

/** One request to a vault, and its answer, which is wiped when the last holder lets go. */
final class Unwrapping extends FutureTask<byte[]> {
  /** At first its maker, and the thread that runs it. */
  private final AtomicInteger holders = new AtomicInteger(2);

  private volatile byte[] answer;

  Unwrapping(Callable<byte[]> request) {
    super(request);
  }

  /** Adds a holder. Another must hold it meanwhile. */
  Unwrapping hold() {
    holders.incrementAndGet();
    return this;
  }

  void release() {
    if (holders.decrementAndGet() == 0 && answer != null) {
      Arrays.fill(answer, (byte) 0);
    }
  }

  @Override
  protected void set(byte[] bytes) {
    answer = bytes;
    super.set(bytes);
  }

  @Override
  protected void done() {
    release();
  }
}
