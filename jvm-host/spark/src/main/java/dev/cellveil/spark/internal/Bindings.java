package dev.cellveil.spark.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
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
      binding = bind(policy, extra);
      if (!function.common.takesKey()) {
        byPolicy.put(name, binding);
      }
    }
    return binding;
  }

  /**
   * Analysis has checked any constant that it could see. This name may come from a row, and with
   * the arguments the wrong way round it is the value, so it is never quoted.
   */
  private Binding bind(byte[] policy, byte[] extra) {
    try {
      return new Binding(function, setup, usage, policy, extra);
    } catch (CellveilException e) {
      if (e.kind() != ErrorKind.UNKNOWN_POLICY) {
        throw e;
      }
      throw new CellveilException(
          e.kind(), "unknown policy (name withheld, as it may be a value)", e.remedy());
    }
  }
}
