package dev.cellveil.spark.internal;

import dev.cellveil.Cellveil;
import dev.cellveil.Policy;
import dev.cellveil.internal.adapters.Internals;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;

/** A parsed policy file with its keys and its pool of instances, shared by a JVM's tasks. */
final class Engine {
  private static final int CAPACITY = 32;

  /** By recent use. An evicted engine is not closed, because a running task may still hold it. */
  private static final Map<String, Slot> CACHE = new LinkedHashMap<>(16, 0.75f, true);

  final Cellveil library;
  final Setup setup;
  private final Map<String, Policy> opened = new ConcurrentHashMap<>();
  private volatile boolean used;

  private Engine(Cellveil library, Setup setup) {
    this.library = library;
    this.setup = setup;
  }

  static Engine of(Setup setup) {
    return slot(setup.id).get(() -> new Engine(setup.build(), setup));
  }

  static Engine of(Settings settings) {
    return of(Setup.read(settings, null));
  }

  /** An engine of one built-in or inline policy. Without a key it can only describe the policy. */
  static Engine inline(Setup setup, String policy, byte[] key) {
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
  static synchronized void forgetUnused() {
    CACHE.values().removeIf(slot -> slot.engine != null && !slot.engine.used);
  }

  Policy open(String policy) {
    used = true;
    return opened.computeIfAbsent(policy, name -> library.open(name, setup.sandbox.access));
  }

  Policy openUrl(String url) {
    used = true;
    return library.openUrl(url, setup.sandbox.access, setup.sandbox.readRsa15);
  }

  /** The names to count under when each row may name its own policy. */
  List<String> countedPolicies(SqlFunction function) {
    if (function.takesUrl()) {
      return List.of(Usage.BY_URL);
    }
    List<String> names = new ArrayList<>(library.policyNames());
    names.add(Usage.OTHER);
    return names;
  }

  Set<String> keyNames() {
    Set<String> names = new TreeSet<>(Set.of(KeySettings.DEFAULT_KEY));
    library.keys().forEach(key -> names.add(key.name()));
    return names;
  }

  String inlineName() {
    return library.policyNames().get(0);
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
