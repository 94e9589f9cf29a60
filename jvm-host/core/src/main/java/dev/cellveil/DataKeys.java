package dev.cellveil;

import dev.cellveil.internal.services.Failures;
import dev.cellveil.internal.services.Services;
import dev.cellveil.internal.services.WrappedKey;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;

/**
 * Has a vault unwrap what {@code envelope} tokens carry: each data key once, a bounded number at a
 * time, and never while an instance is held.
 */
final class DataKeys {
  final DataKeyCache cache = new DataKeyCache();
  private final GuestPool pool;
  private final Services services;
  private final ThreadPoolExecutor workers;

  DataKeys(GuestPool pool, Services services, int concurrency) {
    this.pool = pool;
    this.services = services;
    workers =
        new ThreadPoolExecutor(
            concurrency,
            concurrency,
            10,
            TimeUnit.SECONDS,
            new LinkedBlockingQueue<>(),
            DataKeys::newWorker);
    workers.allowCoreThreadTimeOut(true);
  }

  private static Thread newWorker(Runnable work) {
    Thread thread = new Thread(null, work, "cellveil-unwrap", 0, false);
    thread.setDaemon(true);
    return thread;
  }

  /** Runs a call on an instance that has just been supplied with all that the tokens need. */
  <T> T runSupplied(Opening reader, ValueType input, Batch tokens, Function<Guest, T> call) {
    Map<WrappedKey, Unwrapping> held = new HashMap<>();
    Map<WrappedKey, byte[]> unwrapped = new HashMap<>();
    List<WrappedKey> missing = new ArrayList<>();
    try {
      // Each turn may get another instance, which may lack other keys.
      while (true) {
        T result =
            pool.run(
                guest -> {
                  List<WrappedKey> wanted = guest.wantedKeys(reader, input, tokens);
                  wanted.stream().filter(key -> !unwrapped.containsKey(key)).forEach(missing::add);
                  if (!missing.isEmpty()) {
                    return null;
                  }
                  wanted.stream()
                      .filter(key -> unwrapped.get(key) != null)
                      .forEach(key -> guest.supplyKey(reader, key, unwrapped.get(key)));
                  return call.apply(guest);
                });
        if (missing.isEmpty()) {
          return result;
        }
        request(missing, held);
        missing.forEach(key -> unwrapped.put(key, await(key, held.get(key))));
        missing.clear();
      }
    } finally {
      held.values().forEach(Unwrapping::release);
    }
  }

  private void request(List<WrappedKey> keys, Map<WrappedKey, Unwrapping> held) {
    // After one failure the rest would each wait out their own retries, for a call already lost.
    AtomicReference<CellveilException> firstFailure = new AtomicReference<>();
    for (WrappedKey key : keys) {
      Unwrapping task = new Unwrapping(() -> unwrap(key, firstFailure));
      Unwrapping shared = key.isWholeValue() ? task : cache.share(key, task);
      held.put(key, shared);
      if (shared == task) {
        workers.execute(task);
      }
    }
  }

  private byte[] unwrap(WrappedKey key, AtomicReference<CellveilException> firstFailure) {
    try {
      CellveilException earlier = firstFailure.get();
      if (earlier != null && (key.isWholeValue() || Failures.isOutage(earlier))) {
        throw earlier;
      }
      return services.unwrap(key);
    } catch (CellveilException e) {
      firstFailure.compareAndSet(null, e);
      cache.forget(key);
      throw e;
    }
  }

  private byte[] await(WrappedKey key, Unwrapping task) {
    try {
      byte[] unwrapped = task.get();
      if (unwrapped == null && !key.isWholeValue()) {
        throw ErrorKind.KEY_UNAVAILABLE.error(
            key.wrappingKey + ": the vault's key does not open this token",
            "use the key and version that made it; if they are right, the token is damaged");
      }
      return unwrapped;
    } catch (InterruptedException e) {
      throw Failures.interrupted();
    } catch (ExecutionException e) {
      if (e.getCause() instanceof CellveilException) {
        throw ((CellveilException) e.getCause()).at(key.wrappingKey);
      }
      cache.forget(key);
      pool.requireOpen();
      throw Failures.unexpected(e.getCause());
    }
  }
}
