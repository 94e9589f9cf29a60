package dev.cellveil.trino;

import dev.cellveil.internal.adapters.CommonFunction;
import java.util.Locale;

/** The SQL functions, as Trino is told of them. */
enum SqlFunction {
  PROTECT(CommonFunction.PROTECT, "The value's token"),
  PROTECT_DETERMINISTIC(
      CommonFunction.PROTECT, "As protect under ff1, siv or hmac, and folded when it is constant"),
  PROTECT_TEXT(CommonFunction.PROTECT, "As protect, where the token of a typed value is text"),
  REVEAL(CommonFunction.REVEAL, "The token's value"),
  TRY_PROTECT(CommonFunction.TRY_PROTECT, "As protect, but NULL for a bad value"),
  TRY_REVEAL(CommonFunction.TRY_REVEAL, "As reveal, but NULL for a bad token"),
  REVEAL_MASKED(CommonFunction.REVEAL_MASKED, "The token's value through the policy's mask"),
  REPROTECT(CommonFunction.REPROTECT, "The token under the newest key or another policy"),
  SEARCH_TOKENS(CommonFunction.SEARCH_TOKENS, "The value's token under each enabled key version"),
  PROTECT_ARRAY(CommonFunction.PROTECT_ARRAY, "The token of each element"),
  REVEAL_ARRAY(CommonFunction.REVEAL_ARRAY, "The value of each element"),
  PROTECT_WITH_KEY(
      CommonFunction.PROTECT_WITH_KEY, "As protect, with a built-in or inline policy and a key"),
  REVEAL_WITH_KEY(
      CommonFunction.REVEAL_WITH_KEY, "As reveal, with a built-in or inline policy and a key");

  final CommonFunction common;
  final String description;

  SqlFunction(CommonFunction common, String description) {
    this.common = common;
    this.description = description;
  }

  static SqlFunction named(String sqlName) {
    return valueOf(sqlName.toUpperCase(Locale.ROOT));
  }

  String sqlName() {
    return name().toLowerCase(Locale.ROOT);
  }

  /**
   * What Trino is told, which it asks before it knows the policy. Of a deterministic function it
   * computes equal inputs once, which would give them one gcm token, and it folds constants, which
   * would write a revealed value into the plan.
   */
  boolean isDeterministic() {
    return this == PROTECT_DETERMINISTIC || this == SEARCH_TOKENS;
  }

  int fewestArguments() {
    return common.takesKey() ? 3 : 2;
  }

  /** The last argument of a call with this many is the context. */
  int mostArguments() {
    return common.takesExtra() ? 4 : 3;
  }
}
