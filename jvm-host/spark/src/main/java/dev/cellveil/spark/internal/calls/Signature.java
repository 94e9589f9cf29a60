package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.PolicyInfo;
import dev.cellveil.internal.audit.Tally;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Set;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.NullType;

/** What analysis learns about a call without a key: its types, and what its tokens are like. */
public final class Signature implements Serializable {
  private static final long serialVersionUID = 1L;

  /** FF1 formats that change nothing but digits, which no collation confuses. */
  private static final Set<String> DIGITS_ONLY =
      Set.of(
          "digits",
          "card",
          "integer",
          "decimal",
          "date",
          "ssn",
          "phone",
          "timestamp",
          "date_shift");

  /** Of the value and the result, or of their elements. */
  final SqlType input;

  final SqlType output;

  /** Whether equal arguments are known to give equal results. */
  final boolean deterministic;

  /** Whether each result is known to be a token with a nonce of its own. */
  public final boolean fresh;

  /** Whether results are tokens for matching, of which two may differ only in case. */
  public final boolean matchesByCase;

  /** The method that makes the tokens, or null if there is none or each row names its own. */
  public final String method;

  /** The policies that rows may name. */
  final ArrayList<String> policies = new ArrayList<>();

  /** {@code policy} and {@code target} are null unless they are constants. */
  Signature(SqlFunction function, Setup setup, DataType value, byte[] policy, byte[] target) {

    input = CatalystValues.sqlType(elementType(function, value));

    Engine engine = function.takesKey ? null : Engine.of(setup);
    String name = policy == null ? null : new String(policy, UTF_8);
    String targetName = target == null ? null : new String(target, UTF_8);
    if (function.takesKey && name != null) {
      engine = Engine.inline(setup, name, null);
      name = engine.library.policyNames().get(0);
    }

    if (function.takesUrl && name != null) {
      // Refuses a malformed URL or a host that is not allowed. It contacts nobody.
      engine.open(function, name);
      name = null;
    }

    if (name != null) {
      policies.add(Tally.bareName(engine.library.describe(name).name()));
    } else {
      policies.addAll(Engine.of(setup).countedPolicies(function));
    }
    boolean known = name != null && (function != SqlFunction.REPROTECT || targetName != null);
    if (input.isRaw() && !known) {
      throw Binding.needsPolicy(input);
    }
    output =
        known
            ? function.resultType(engine.library, name, targetName, input)
            : function.typeUnderAnyPolicy(input);

    String writerName = function == SqlFunction.REPROTECT ? targetName : name;
    PolicyInfo writer =
        function.returnsTokens() && writerName != null ? engine.library.describe(writerName) : null;
    deterministic =
        !function.returnsTokens()
            || function == SqlFunction.SEARCH_TOKENS
            || (writer != null && writer.deterministic());
    method = function == SqlFunction.ENCRYPT ? "envelope" : writer == null ? null : writer.method();
    fresh = method != null && !deterministic;
    matchesByCase = writer != null && deterministic && !DIGITS_ONLY.contains(writer.format());
  }

  DataType resultType(SqlFunction function) {
    DataType element = CatalystValues.dataType(output);
    return function.returnsArray
        ? DataTypes.createArrayType(element, function.takesArray)
        : element;
  }

  private static DataType elementType(SqlFunction function, DataType type) {
    if (!function.takesArray || type instanceof NullType) {
      return type;
    }
    if (type instanceof ArrayType) {
      return ((ArrayType) type).elementType();
    }
    throw notAnArray(type.sql());
  }

  static CellveilException notAnArray(String type) {
    return ErrorKind.WRONG_TYPE.error(
        "the first argument is " + type + ", not an array",
        "use protect or reveal for a single value");
  }
}
