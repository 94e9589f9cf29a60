package dev.cellveil.internal.sql;

import dev.cellveil.Cellveil;
import dev.cellveil.Operation;
import dev.cellveil.ValueType;
import java.util.List;
import java.util.Locale;

/**
 * The SQL functions. Each takes a value, a policy, perhaps an extra argument, then those of a row.
 */
public enum SqlFunction {
  // spotless:off
  // Written from component/src/functions.rs by host/cli/tests/generated.
  PROTECT("value, policy [, context [, key_version]]", Operation.PROTECT,
      "Returns the value's token.", Trait.SPARK, Trait.TRINO),
  PROTECT_DETERMINISTIC("value, policy [, context [, key_version]]", Operation.PROTECT,
      "As protect under ff1, siv or hmac, and folded when it is constant.", Trait.TRINO),
  PROTECT_TEXT("value, policy [, context [, key_version]]", Operation.PROTECT,
      "As protect, for a typed value whose token is text.", Trait.TRINO, Trait.GIVES_TEXT),
  REVEAL("token, policy [, context [, key_version]]", Operation.REVEAL,
      "Returns the token's value.", Trait.SPARK, Trait.TRINO),
  TRY_PROTECT("value, policy [, context [, key_version]]", Operation.PROTECT,
      "As protect, but NULL for a bad value.", Trait.SPARK, Trait.TRINO, Trait.LENIENT),
  TRY_REVEAL("token, policy [, context [, key_version]]", Operation.REVEAL,
      "As reveal, but NULL for a bad token.", Trait.SPARK, Trait.TRINO, Trait.LENIENT),
  REVEAL_MASKED("token, policy [, context [, key_version]]", Operation.REVEAL_MASKED,
      "Returns the token's value through the policy's mask.", Trait.SPARK, Trait.TRINO, Trait.GIVES_TEXT),
  REPROTECT("token, from_policy [, to_policy [, context [, new_context [, key_version [, new_key_version]]]]]", Operation.REVEAL,
      "Returns the token under the newest key, or another policy or context.", Trait.SPARK, Trait.TRINO),
  SEARCH_TOKENS("value, policy [, context]", Operation.PROTECT,
      "Returns the value's token under each enabled key version.", Trait.SPARK, Trait.TRINO, Trait.GIVES_LIST),
  TOKEN_VERSION("token, policy", Operation.REVEAL,
      "Returns the key version that the token names, or NULL.", Trait.SPARK, Trait.TRINO, Trait.GIVES_VERSION),
  PROTECT_ARRAY("values, policy [, context [, key_version]]", Operation.PROTECT,
      "Protects each element of an array.", Trait.SPARK, Trait.TRINO),
  REVEAL_ARRAY("tokens, policy [, context [, key_version]]", Operation.REVEAL,
      "Reveals each element of an array.", Trait.SPARK, Trait.TRINO),
  PROTECT_WITH_KEY("value, policy, key [, context]", Operation.PROTECT,
      "Protects under a built-in or inline policy.", Trait.SPARK, Trait.TRINO),
  REVEAL_WITH_KEY("token, policy, key [, context]", Operation.REVEAL,
      "Reveals under a built-in or inline policy.", Trait.SPARK, Trait.TRINO),
  ENCRYPT("value, key_url [, context]", Operation.PROTECT,
      "Encrypts under a vault's RSA key, with no policy.", Trait.SPARK),
  DECRYPT("token, key_url [, context]", Operation.REVEAL,
      "Decrypts what encrypt gave.", Trait.SPARK);
  // spotless:on

  /** The engines that have a function, and how it differs from the plainest. */
  public enum Trait {
    SPARK,
    TRINO,
    /** A bad value gives NULL. */
    LENIENT,
    GIVES_TEXT,
    GIVES_VERSION,
    GIVES_LIST
  }

  private static final SqlType VERSION = SqlType.of(ValueType.integer(32, true));

  /** What happens to the input first. */
  public final Operation operation;

  public final String signature;
  public final String help;
  public final List<String> parameters;

  /** How many arguments a call must have. */
  public final int required;

  public final boolean takesArray;
  public final boolean returnsArray;
  public final boolean takesKey;

  /** Whether a key or a target policy stands between the policy and the context. */
  public final boolean takesExtra;

  /** Whether a vault key's URL stands in place of the policy. */
  public final boolean takesUrl;

  private final List<Trait> traits;

  SqlFunction(String arguments, Operation operation, String help, Trait... traits) {
    this.operation = operation;
    this.help = help;
    this.traits = List.of(traits);
    signature = sqlName() + "(" + arguments + ")";
    parameters = List.of(arguments.split("\\W+"));
    required = arguments.split("\\[")[0].split(",").length;
    takesArray = parameters.contains("values") || parameters.contains("tokens");
    returnsArray = takesArray || is(Trait.GIVES_LIST);
    takesKey = parameters.contains("key");
    takesExtra = takesKey || parameters.contains("to_policy");
    takesUrl = parameters.contains("key_url");
  }

  public static SqlFunction named(String sqlName) {
    return valueOf(sqlName.toUpperCase(Locale.ROOT));
  }

  public String sqlName() {
    return name().toLowerCase(Locale.ROOT);
  }

  public boolean is(Trait trait) {
    return traits.contains(trait);
  }

  public int contextPosition() {
    return takesExtra ? 3 : 2;
  }

  /** What the second argument is, for messages. */
  public String policyRole() {
    return takesUrl ? "key URL" : "policy";
  }

  /** What the extra argument is, for messages. */
  public String extraRole() {
    return takesKey ? "key" : "target policy";
  }

  public boolean returnsTokens() {
    return operation == Operation.PROTECT || this == REPROTECT;
  }

  /** The name under which successes are counted. */
  public String outcome() {
    if (this == REPROTECT) {
      return "reprotected";
    }
    if (this == SEARCH_TOKENS) {
      return "searched";
    }
    if (this == TOKEN_VERSION) {
      return "inspected";
    }
    if (this == REVEAL_MASKED) {
      return "masked";
    }
    return operation == Operation.PROTECT ? "protected" : "revealed";
  }

  /** What the audit log calls it. */
  public String audited() {
    return this == REPROTECT || this == SEARCH_TOKENS || this == TOKEN_VERSION
        ? sqlName()
        : operation.name().toLowerCase(Locale.ROOT);
  }

  /** One column has one type, whichever policy a row names, and every token has a text form. */
  public SqlType typeUnderAnyPolicy(SqlType input) {
    if (is(Trait.GIVES_VERSION)) {
      return VERSION;
    }
    return input.equals(SqlType.BINARY) && !is(Trait.GIVES_TEXT) ? input : SqlType.TEXT;
  }

  /** The type of the result, or of its elements. {@code target} matters to reprotect alone. */
  public SqlType resultType(Cellveil library, String policy, String target, SqlType input) {
    if (is(Trait.GIVES_VERSION)) {
      library.describe(policy);
      return VERSION;
    }
    var result = library.resultType(input.policy(library, policy), operation, input.valueType);
    if (this == REPROTECT) {
      result = library.resultType(input.policy(library, target), Operation.PROTECT, result);
    }
    return input.isRaw() && result.equals(input.valueType) ? input : SqlType.of(result);
  }
}
