package dev.cellveil;

import dev.cellveil.internal.services.WrappedKey;
import java.util.LinkedHashMap;
import java.util.Map;

/**
 * Unwrapped data keys, and those on their way. It refers to nothing that a cleaner may not hold.
 */
final class DataKeyCache {
  static final int CAPACITY = 16_384;

  private final Map<WrappedKey, Unwrapping> byUse = new LinkedHashMap<>(16, 0.75f, true);
  private boolean closed;

  /**
   * The task that already serves this key, or else the one offered, which the caller starts. The
   * caller releases whichever it gets.
   */
  synchronized Unwrapping share(WrappedKey key, Unwrapping offered) {
    if (closed) {
      throw new IllegalStateException("this Cellveil is closed");
    }
    Unwrapping known = byUse.get(key);
    if (known != null) {
      return known.hold();
    }
    byUse.put(key, offered.hold());
    if (byUse.size() > CAPACITY) {
      forget(byUse.keySet().iterator().next());
    }
    return offered;
  }

  synchronized void forget(WrappedKey key) {
    Unwrapping task = byUse.remove(key);
    if (task != null) {
      task.release();
    }
  }

  synchronized void close() {
    closed = true;
    byUse.values().forEach(Unwrapping::release);
    byUse.clear();
  }
}
