package dev.cellveil.spark.internal.engine;

import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Policy;
import dev.cellveil.PolicyInfo;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.adapters.Rules;
import dev.cellveil.internal.audit.Sink;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.Digest;
import dev.cellveil.internal.sql.SqlEngine;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.support.Warnings;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;

/** A parsed policy file with its keys and its pool of instances, shared by a JVM's tasks. */
public final class Engine implements SqlEngine {
  private static final int CAPACITY = 32;
  private static final long ASK_AGAIN_NANOS = Duration.ofMinutes(5).toNanos();

  /** By recent use. An evicted engine is not closed, because a running task may still hold it. */
  private static final Map<String, Slot> CACHE = new LinkedHashMap<>(16, 0.75f, true);

  public final Cellveil library;

  /** Null unless the policy file has {@code [audit]}. */
  public final Sink sink;

  public final Setup setup;
  private final int fileVersion;
  private final Map<String, Policy> opened = new ConcurrentHashMap<>();

  /** When each key was last found not to be at hand. */
  private final Map<String, Long> keyMissed = new ConcurrentHashMap<>();

  private volatile boolean used;

  private Engine(Cellveil library, Setup setup) {
    this.library = library;
    this.setup = setup;
    sink = Internals.of(library).sink();
    if (sink != null) {
      Sink.logThrough(Warnings::logEvent);
    }
    fileVersion = rules().fileVersion();
  }

  public static Engine of(Setup setup) {
    return slot(setup.id).get(() -> new Engine(setup.build(), setup));
  }

  public static Engine of(Settings settings) {
    return of(Setup.read(settings, null));
  }

  /** An engine of one built-in or inline policy. Without a key it can only describe the policy. */
  public static Engine inline(Setup setup, String policy, byte[] key) {
    return slot(Digest.of(setup.id, policy, key))
        .get(
            () -> {
              Cellveil.Builder builder = setup.sandbox.builder().inlinePolicy(policy);
              if (key != null) {
                builder.key(
                    KeySettings.DEFAULT_KEY, KeySettings.resolved("the key argument", key.clone()));
              }
              return new Engine(builder.build(), setup);
            });
  }

  /**
   * Lets go of the engines that have only described policies, and so cost little to build again.
   */
  public static synchronized void forgetUnused() {
    CACHE.values().removeIf(slot -> slot.engine != null && !slot.engine.used);
  }

  @Override
  public Cellveil library() {
    return library;
  }

  @Override
  public Policy open(SqlFunction function, String policy) {
    used = true;
    return function.takesUrl
        ? library.openUrl(policy, setup.sandbox.access, setup.sandbox.readRsa15)
        : opened.computeIfAbsent(policy, name -> library.open(name, setup.sandbox.access));
  }

  public Rules rules() {
    return Rules.of(library);
  }

  public int fileVersion() {
    return fileVersion;
  }

  /** The policy's {@code check}, or empty if this process lacks the key, as a driver may. */
  public String checkOf(String policy) {
    PolicyInfo info = library.describe(policy);
    Long missed = keyMissed.get(info.key().reference());
    if (info.method().equals("envelope")
        || (missed != null && System.nanoTime() - missed < ASK_AGAIN_NANOS)) {
      return "";
    }
    try {
      return open(SqlFunction.PROTECT, policy).check();
    } catch (CellveilException e) {
      // Whoever needs the key reports this. Each attempt may wait for a service.
      if (e.kind() != ErrorKind.CHECK_MISMATCH) {
        keyMissed.put(info.key().reference(), System.nanoTime());
      }
      return "";
    }
  }

  /** The version that a policy protects with, or 0 if this process lacks the key. */
  public int primaryOf(String policy) {
    return checkOf(policy).isEmpty() ? 0 : open(SqlFunction.PROTECT, policy).primaryVersion();
  }

  /** The enabled versions that a policy reads. Empty if this process lacks the key. */
  public List<Integer> enabledOf(String policy) {
    return checkOf(policy).isEmpty()
        ? List.of()
        : open(SqlFunction.PROTECT, policy).enabledVersions();
  }

  /** Whether some column leaves this text as it is. */
  public boolean isNullMarker(String text) {
    return text.isEmpty()
        || library.nullValues().contains(text)
        || library.columns().stream().anyMatch(rule -> rule.nullValues().contains(text));
  }

  /** The names to count under when each row may name its own policy. */
  public List<String> countedPolicies(SqlFunction function) {
    if (function.takesUrl) {
      return List.of(Binding.BY_URL);
    }
    List<String> names = new ArrayList<>(library.policyNames());
    names.add(Usage.OTHER);
    return names;
  }

  public Set<String> keyNames() {
    Set<String> names = new TreeSet<>(Set.of(KeySettings.DEFAULT_KEY));
    library.keys().forEach(key -> names.add(key.name()));
    return names;
  }

  /** The sandbox instances that this JVM keeps for later tasks. The benchmark reads this. */
  static synchronized int instanceCount() {
    int count = 0;
    for (Slot slot : CACHE.values()) {
      count += slot.engine == null ? 0 : Internals.of(slot.engine.library).instanceCount();
    }
    return count;
  }

  private static synchronized Slot slot(String id) {
    Slot slot = CACHE.computeIfAbsent(id, absent -> new Slot());
    if (CACHE.size() > CAPACITY) {
      CACHE.remove(CACHE.keySet().iterator().next());
    }
    return slot;
  }

  /** Builds an engine once, without holding up threads that want another. */
  private static final class Slot {
    private volatile Engine engine;

    synchronized Engine get(Supplier<Engine> factory) {
      if (engine == null) {
        engine = factory.get();
      }
      return engine;
    }
  }
}
