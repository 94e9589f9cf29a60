package dev.cellveil.internal.adapters;

import dev.cellveil.Operation;

/**
 * The SQL functions that every engine has. Each takes a value, a policy, perhaps an extra argument,
 * then a context. An engine's own function behaves as one of these.
 */
public enum CommonFunction {
  PROTECT(Operation.PROTECT),
  REVEAL(Operation.REVEAL),
  TRY_PROTECT(Operation.PROTECT),
  TRY_REVEAL(Operation.REVEAL),
  REVEAL_MASKED(Operation.REVEAL_MASKED),
  REPROTECT(Operation.REVEAL),
  SEARCH_TOKENS(Operation.PROTECT),
  PROTECT_ARRAY(Operation.PROTECT),
  REVEAL_ARRAY(Operation.REVEAL),
  PROTECT_WITH_KEY(Operation.PROTECT),
  REVEAL_WITH_KEY(Operation.REVEAL);

  /** What happens to the input first. */
  public final Operation operation;

  CommonFunction(Operation operation) {
    this.operation = operation;
  }

  /** Whether a bad value gives NULL. */
  public boolean isLenient() {
    return this == TRY_PROTECT || this == TRY_REVEAL;
  }

  public boolean takesArray() {
    return this == PROTECT_ARRAY || this == REVEAL_ARRAY;
  }

  public boolean returnsArray() {
    return takesArray() || this == SEARCH_TOKENS;
  }

  public boolean takesKey() {
    return this == PROTECT_WITH_KEY || this == REVEAL_WITH_KEY;
  }

  /** Whether a key or a target policy stands between the policy and the context. */
  public boolean takesExtra() {
    return takesKey() || this == REPROTECT;
  }
}
