package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.SqlFunction;
import dev.cellveil.spark.internal.engine.Usage;
import dev.cellveil.spark.internal.values.RawType;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Finds the {@link Binding} for a row's arguments, which are mostly those of the row before. */
final class Bindings {
  private final SqlFunction function;
  private final Setup setup;
  private final Usage usage;
  private final RawType raw;
  private final Map<String, Binding> byPolicy = new ConcurrentHashMap<>();
  private final Map<RawType, Bindings> byType = new ConcurrentHashMap<>();

  /** Threads may race on this harmlessly: a binding is immutable. */
  private Binding last;

  /** {@code raw} is null unless the values are of such a type. */
  Bindings(SqlFunction function, Setup setup, Usage usage, RawType raw) {
    this.raw = raw;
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

  /** The bindings for values of a raw type, which a plain UDF learns of only from a row. */
  Bindings forType(RawType type) {
    return type == null
        ? this
        : byType.computeIfAbsent(type, t -> new Bindings(function, setup, usage, t));
  }

  private Binding lookUp(byte[] policy, byte[] extra) {
    String name = new String(Binding.present(policy, function.policyRole()), UTF_8);
    Binding binding = byPolicy.get(name);
    if (binding == null || !binding.serves(policy, extra)) {
      binding = new Binding(function, setup, usage, policy, extra, raw);
      if (!function.common.takesKey()) {
        byPolicy.put(name, binding);
      }
    }
    return binding;
  }
}
