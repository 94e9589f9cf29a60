package dev.cellveil.spark.internal.engine;

import dev.cellveil.Cellveil;
import dev.cellveil.Operation;
import dev.cellveil.ValueType;
import dev.cellveil.internal.adapters.CommonFunction;
import java.util.List;
import java.util.Locale;

/** The SQL functions. Each takes a value, a policy, perhaps an extra argument, then a context. */
public enum SqlFunction {
  PROTECT(CommonFunction.PROTECT, "value, policy", "Returns the value's token."),
  REVEAL(CommonFunction.REVEAL, "token, policy", "Returns the token's value."),
  TRY_PROTECT(CommonFunction.TRY_PROTECT, "value, policy", "As protect, but NULL for a bad value."),
  TRY_REVEAL(CommonFunction.TRY_REVEAL, "token, policy", "As reveal, but NULL for a bad token."),
  REVEAL_MASKED(CommonFunction.REVEAL_MASKED, "token, policy", "Returns the value, masked."),
  REPROTECT(
      CommonFunction.REPROTECT,
      "token, from_policy[, to_policy]",
      "Returns the token under the newest key or another policy."),
  SEARCH_TOKENS(
      CommonFunction.SEARCH_TOKENS,
      "value, policy",
      "Returns the token under each enabled key version."),
  PROTECT_ARRAY(CommonFunction.PROTECT_ARRAY, "values, policy", "Protects each element."),
  REVEAL_ARRAY(CommonFunction.REVEAL_ARRAY, "tokens, policy", "Reveals each element."),
  PROTECT_WITH_KEY(
      CommonFunction.PROTECT_WITH_KEY,
      "value, policy, key",
      "Protects under a built-in or inline policy."),
  REVEAL_WITH_KEY(
      CommonFunction.REVEAL_WITH_KEY,
      "token, policy, key",
      "Reveals under a built-in or inline policy."),
  ENCRYPT(CommonFunction.PROTECT, "value, key_url", "Encrypts under a vault's RSA key."),
  DECRYPT(CommonFunction.REVEAL, "token, key_url", "Decrypts what encrypt gave.");

  /** The function that it behaves as. */
  public final CommonFunction common;

  private final String arguments;
  private final String summary;

  SqlFunction(CommonFunction common, String arguments, String summary) {
    this.common = common;
    this.arguments = arguments;
    this.summary = summary;
  }

  public static SqlFunction named(String sqlName) {
    return valueOf(sqlName.toUpperCase(Locale.ROOT));
  }

  public String sqlName() {
    return name().toLowerCase(Locale.ROOT);
  }

  public String signature() {
    return sqlName() + "(" + arguments + "[, context])";
  }

  public List<String> parameters() {
    return List.of((arguments + ", context").split("\\W+"));
  }

  public String usage() {
    return signature() + " - " + summary;
  }

  /** Whether a vault key's URL stands in place of the policy. */
  public boolean takesUrl() {
    return this == ENCRYPT || this == DECRYPT;
  }

  /** What the second argument is, for messages. */
  public String policyRole() {
    return takesUrl() ? "key URL" : "policy";
  }

  public boolean returnsTokens() {
    return common.operation == Operation.PROTECT || this == REPROTECT;
  }

  /** The name under which successes are counted. */
  String outcome() {
    if (this == REPROTECT) {
      return "reprotected";
    }
    if (this == SEARCH_TOKENS) {
      return "searched";
    }
    if (this == REVEAL_MASKED) {
      return "masked";
    }
    return common.operation == Operation.PROTECT ? "protected" : "revealed";
  }

  /** One column has one type, whichever policy a row names, and every token has a text form. */
  public ValueType typeUnderAnyPolicy(ValueType input) {
    return input.equals(ValueType.BINARY) && this != REVEAL_MASKED ? input : ValueType.TEXT;
  }

  /** The type of the result, or of its elements. {@code target} matters to reprotect alone. */
  public ValueType resultType(Cellveil library, String policy, String target, ValueType input) {
    ValueType result = library.resultType(policy, common.operation, input);
    return this == REPROTECT ? library.resultType(target, Operation.PROTECT, result) : result;
  }
}
