package dev.cellveil.internal.sql;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.audit.Caller;
import dev.cellveil.internal.audit.Sink;
import dev.cellveil.internal.audit.Tally;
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

  /** Who is asking. Null if the engine writes this log itself, from its {@link #counter}s. */
  protected abstract Caller caller(Sink sink);

  /** The audit log of a function that takes a key: that of the policy file beside it, or null. */
  protected Sink sinkBesideKey() {
    return null;
  }

  /** Null unless the audit log is written here. */
  final Tally tally(Cellveil library, String policy, String target) {
    return function.takesKey
        ? tallyIn(sinkBesideKey(), Binding.BY_KEY, null)
        : tallyIn(Internals.of(library).sink(), policy, target);
  }

  private Tally tallyIn(Sink sink, String policy, String target) {
    Caller caller = sink == null ? null : caller(sink);
    return caller == null ? null : new Tally(sink, caller, policy, target, function.audited());
  }

  /** For when the caller changes. */
  protected final void forget() {
    known.clear();
    last = null;
  }

  /** Whether the policy opens in this process. A failure here is not one of the query's. */
  public final boolean opens(SqlType input, byte[] policy, byte[] extra) {
    try {
      check(new Binding(this, input, policy, extra));
      return true;
    } catch (CellveilException e) {
      return false;
    }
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
      try {
        binding = new Binding(this, input, policy, extra);
        check(binding);
      } catch (CellveilException e) {
        throw logged(text, e);
      }
      // Only the file's policies are few enough to keep.
      if (!function.takesKey) {
        known.put(List.of(input, text), binding);
      }
    }
    return binding;
  }

  private CellveilException logged(String policy, CellveilException refusal) {
    SqlEngine file = function.takesKey ? null : engine(policy, null);
    Sink sink = file == null ? sinkBesideKey() : Internals.of(file.library()).sink();
    // An engine that logs from its counters may know of a sink where its tasks do not.
    if (sink == null && file != null) {
      return refusal;
    }
    String name = file == null ? Binding.BY_KEY : file.knownName(policy);
    counter(String.valueOf(name), true).accept(1);
    Tally tally = tallyIn(sink, name, null);
    return tally == null ? refusal : tally.stop(refusal);
  }
}
