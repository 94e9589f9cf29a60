package dev.cellveil.trino;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import io.airlift.slice.Slice;
import io.trino.spi.function.BoundSignature;
import java.util.HashMap;
import java.util.Map;

/**
 * One call in a query, on one thread at a time. It finds the {@link Binding} for each row's policy.
 *
 * <p>Every check waits for the first row: Trino reports what fails earlier as a compiler error.
 */
final class Call {
  private final Engine engine;
  private final BoundSignature signature;
  private final boolean matchesCoordinator;
  private final SqlFunction function;
  private final Map<Slice, Binding> byPolicy = new HashMap<>();
  private Binding last;

  Call(Engine engine, BoundSignature signature, boolean matchesCoordinator) {
    this.engine = engine;
    this.signature = signature;
    this.matchesCoordinator = matchesCoordinator;
    function = SqlFunction.named(signature.getName().functionName());
  }

  /** {@code extra} is the key or the target policy, for the functions that take one. */
  Object apply(Object value, Slice policy, Slice extra, Object context) {
    try {
      Binding binding = last;
      if (binding == null || !binding.serves(policy, extra)) {
        binding = find(policy, extra);
        last = binding;
      }
      return binding.apply(value, context);
    } catch (CellveilException e) {
      if (function.common.isLenient() && e.kind().isBadValue()) {
        return null;
      }
      throw Errors.forTrino(function.sqlName(), e);
    }
  }

  private Binding find(Slice policy, Slice extra) {
    Binding binding = byPolicy.get(policy);
    if (binding != null && binding.serves(policy, extra)) {
      return binding;
    }
    if (!matchesCoordinator) {
      throw new CellveilException(
          ErrorKind.INVALID_CONFIG,
          "a worker's policy file or component differs from the coordinator's",
          "give every node the same file, and restart those that read an older one");
    }
    binding = new Binding(engine, function, signature, policy, extra);
    // Only the file's policies are few enough to keep.
    if (!function.common.takesKey()) {
      byPolicy.put(policy.copy(), binding);
    }
    return binding;
  }
}
