package dev.cellveil;

import dev.cellveil.internal.services.Failures;
import java.security.MessageDigest;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Function;
import java.util.function.IntSupplier;
import java.util.function.Supplier;

/**
 * One secret, fetched once however many threads ask, and again when it is due.
 *
 * <p>A timer only marks it as due, so calls read no clock and an unused key is never fetched. The
 * caller that notices fetches it, while the others go on with the cached copy.
 */
final class CachedKey {
  /**
   * How often a call seeks a newer secret. The first time, it may share a fetch that began before
   * its token was made. The second time, it cannot.
   */
  static final int MOST_SEEKS = 2;

  /** Follows a fetch that failed or was fruitless: a column of junk must not flood a service. */
  private static final Duration PAUSE = Duration.ofSeconds(5);

  private final KeyLocation location;
  private final Supplier<byte[]> source;
  private final Function<byte[], Map<Integer, String>> fingerprinter;
  private final IntSupplier fileVersion;
  private final long intervalNanos;
  private final long keepStaleNanos;
  private final long pauseNanos;
  private final Secret secret;

  private volatile AtomicBoolean due = new AtomicBoolean(true);
  private volatile int attempts;

  /** Held while fetching. It guards the fields below. */
  private final ReentrantLock fetching = new ReentrantLock();

  private final Map<Integer, String> fingerprints = new HashMap<>();
  private boolean failing;
  private long failingSince;
  private long nextEarlyFetch = System.nanoTime();

  CachedKey(
      KeyLocation location,
      Secret secret,
      Supplier<byte[]> source,
      Function<byte[], Map<Integer, String>> fingerprinter,
      IntSupplier fileVersion,
      Duration interval,
      Duration keepStale) {
    this.location = location;
    this.secret = secret;
    this.source = source;
    this.fingerprinter = fingerprinter;
    this.fileVersion = fileVersion;
    this.intervalNanos = interval.toNanos();
    this.keepStaleNanos = keepStale.toNanos();
    this.pauseNanos = Math.min(intervalNanos, PAUSE.toNanos());
  }

  /** Never 0, and different whenever {@link #copy} would give something else. */
  int generation() {
    return secret.generation;
  }

  /** The secret, for the caller to wipe. Throws why there is none. */
  byte[] copy() {
    return secret.copy();
  }

  /** Fetches the secret if that is due, and returns its generation. Hold no instance meanwhile. */
  int refresh() {
    if (due.get()) {
      fetchWhenDue();
    }
    return generation();
  }

  /** Fetches at once if there is no secret, even if the last attempt has only just failed. */
  void require() {
    if (secret.isAbsent()) {
      fetchUnlessAnotherDoes();
    }
  }

  /** Lends the secret to a function, and a newer one if that meets an unknown key version. */
  <T> T use(Function<byte[], T> function) {
    require();
    for (int seeks = 0; ; seeks++) {
      int seen = refresh();
      try {
        return lend(function);
      } catch (CellveilException e) {
        if (e.kind() != ErrorKind.UNKNOWN_KEY_VERSION
            || seeks == MOST_SEEKS
            || !refreshEarly(seen)) {
          throw e;
        }
      }
    }
  }

  private <T> T lend(Function<byte[], T> function) {
    byte[] copy = copy();
    try {
      return function.apply(copy);
    } finally {
      Arrays.fill(copy, (byte) 0);
    }
  }

  private void fetchWhenDue() {
    if (secret.isAbsent()) {
      fetchUnlessAnotherDoes();
    } else if (fetching.tryLock()) {
      try {
        if (due.get()) {
          fetch();
        }
      } finally {
        fetching.unlock();
      }
    }
  }

  /** Threads that wait for one fetch share its outcome, good or bad. */
  private void fetchUnlessAnotherDoes() {
    int before = attempts;
    lock();
    try {
      if (attempts == before && secret.isAbsent()) {
        fetch();
      }
    } finally {
      fetching.unlock();
    }
  }

  /** Answers an unknown key version. Returns whether the secret now differs from the one seen. */
  boolean refreshEarly(int seenGeneration) {
    lock();
    try {
      if (generation() == seenGeneration && System.nanoTime() - nextEarlyFetch >= 0) {
        fetch();
        if (failing || generation() == seenGeneration) {
          nextEarlyFetch = System.nanoTime() + pauseNanos;
        }
      }
      return generation() != seenGeneration;
    } finally {
      fetching.unlock();
    }
  }

  private void lock() {
    try {
      if (!fetching.tryLock()) {
        fetching.lockInterruptibly();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw interrupted();
    }
  }

  private CellveilException interrupted() {
    return ErrorKind.INTERRUPTED.error("the thread was interrupted while fetching " + location, "");
  }

  private void fetch() {
    byte[] fetched = null;
    try {
      fetched = source.get();
      accept(fetched);
    } catch (CellveilException e) {
      // One cancelled task must not fail the others that share this key.
      if (Thread.currentThread().isInterrupted()) {
        throw interrupted();
      }
      fail(e.at(location));
    } finally {
      if (fetched != null) {
        Arrays.fill(fetched, (byte) 0);
      }
    }
    AtomicBoolean next = new AtomicBoolean();
    CompletableFuture.delayedExecutor(
            failing ? pauseNanos : intervalNanos, TimeUnit.NANOSECONDS, Runnable::run)
        .execute(() -> next.set(true));
    due = next;
    attempts++;
  }

  private void accept(byte[] fetched) {
    if (!secret.holds(fetched)) {
      Map<Integer, String> versions = fingerprinter.apply(fetched);
      versions.forEach(this::requireSameKey);
      fingerprints.putAll(versions);
      secret.replace(fetched.clone(), null);
    }
    failing = false;
  }

  /** Going on would mix two keys' tokens in one column, with nothing to tell them apart. */
  private void requireSameKey(int version, String fingerprint) {
    if (!fingerprints.getOrDefault(version, fingerprint).equals(fingerprint)) {
      throw ErrorKind.CHECK_MISMATCH.error(
          "version " + version + " is now a different key from the one fetched earlier",
          "restore the earlier key, which existing tokens need, and change keys by rotating;"
              + " if you replaced it on purpose, restart the application");
    }
  }

  private void fail(CellveilException failure) {
    long now = System.nanoTime();
    if (!failing) {
      failing = true;
      failingSince = now;
    }
    boolean isOutage = Failures.isOutage(failure);
    if (secret.isAbsent()
        || now - failingSince >= keepStaleNanos
        || !(isOutage || Failures.isTolerated(failure) && fileVersion.getAsInt() == 1)) {
      secret.replace(null, failure);
    } else {
      System.getLogger(Cellveil.class.getName())
          .log(
              System.Logger.Level.WARNING,
              "Cellveil keeps its cached copy of "
                  + failure.problem()
                  + (isOutage ? "" : "; a version 2 policy file would drop it"));
    }
  }

  /** The bytes, or why there are none. It refers to nothing else, so a cleaner may hold it. */
  static final class Secret {
    private volatile int generation = 1;
    private byte[] bytes;
    private CellveilException failure;
    private boolean closed;

    synchronized boolean isAbsent() {
      return bytes == null;
    }

    private synchronized boolean holds(byte[] other) {
      return MessageDigest.isEqual(bytes, other);
    }

    synchronized byte[] copy() {
      if (bytes == null) {
        throw failure.reworded(failure.problem());
      }
      return bytes.clone();
    }

    private synchronized void replace(byte[] newBytes, CellveilException newFailure) {
      wipe();
      bytes = newBytes;
      failure = newFailure;
      generation++;
      if (closed) {
        wipe();
      }
    }

    synchronized void close() {
      closed = true;
      wipe();
    }

    private void wipe() {
      if (bytes != null) {
        Arrays.fill(bytes, (byte) 0);
        bytes = null;
      }
      failure =
          CellveilException.untraced(ErrorKind.KEY_UNAVAILABLE, "this Cellveil is closed", "");
    }
  }
}
