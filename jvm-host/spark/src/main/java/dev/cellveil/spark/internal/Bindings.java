package dev.cellveil.spark.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Finds the {@link Binding} for a row's arguments, which are mostly those of the row before. */
final class Bindings {
  private final SqlFunction function;
  private final Setup setup;
  private final Usage usage;
  private final Map<String, Binding> byPolicy = new ConcurrentHashMap<>();

  /** Threads may race on this harmlessly: a binding is immutable. */
  private Binding last;

  Bindings(SqlFunction function, Setup setup, Usage usage) {
    this.function = function;
    this.setup = setup;
    this.usage = usage;
  }

  Binding find(byte[] policy, byte[] extra) {
    Binding binding = last;
    if (binding == null || !binding.serves(policy, extra)) {
      binding = lookUp(policy, extra);
      last = binding;
    }
    return binding;
  }

  private Binding lookUp(byte[] policy, byte[] extra) {
    String name = new String(Binding.present(policy, function.policyRole()), UTF_8);
    Binding binding = byPolicy.get(name);
    if (binding == null || !binding.serves(policy, extra)) {
      binding = new Binding(function, setup, usage, policy, extra);
      if (!function.common.takesKey()) {
        byPolicy.put(name, binding);
      }
    }
    return binding;
  }
}
