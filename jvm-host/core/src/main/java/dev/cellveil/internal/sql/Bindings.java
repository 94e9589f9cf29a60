package dev.cellveil.internal.sql;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.LongConsumer;

/**
 * Finds the {@link Binding} for a row's arguments, which are mostly those of the row before. Each
 * engine extends this with what only it knows.
 */
public abstract class Bindings {
  protected final SqlFunction function;

  /** The engine's SQL for a CHAR with its padding, and its index of an array's first element. */
  final String paddedColumn;

  final int firstElement;

  private final Map<List<Object>, Binding> known = new ConcurrentHashMap<>();

  /** Threads may race on this harmlessly. */
  private Binding last;

  protected Bindings(SqlFunction function, String paddedColumn, int firstElement) {
    this.function = function;
    this.paddedColumn = paddedColumn;
    this.firstElement = firstElement;
  }

  /** That of this inline policy if the function takes a key, and otherwise that of the file. */
  protected abstract SqlEngine engine(String policy, byte[] key);

  /** Counts the values of a policy that succeed, or those that fail. */
  protected LongConsumer counter(String policy, boolean ofFailures) {
    return count -> {};
  }

  /** What to open for a policy or for the target, where the call's other arguments need more. */
  protected String toOpen(String policy, boolean isTarget) {
    return policy;
  }

  /** May refuse a new binding. */
  protected void check(Binding binding) {}

  /** {@code extra} is the key or the target policy, for the functions that take one. */
  public final Binding find(SqlType input, byte[] policy, byte[] extra) {
    Binding binding = last;
    if (binding == null || !binding.serves(input, policy, extra)) {
      binding = lookUp(input, policy, extra);
      last = binding;
    }
    return binding;
  }

  private Binding lookUp(SqlType input, byte[] policy, byte[] extra) {
    String text = new String(Binding.present(policy, function.policyRole()), UTF_8);
    Binding binding = known.get(List.of(input, text));
    if (binding == null || !binding.serves(input, policy, extra)) {
      binding = new Binding(this, input, policy, extra);
      check(binding);
      // Only the file's policies are few enough to keep.
      if (!function.takesKey) {
        known.put(List.of(input, text), binding);
      }
    }
    return binding;
  }
}
