package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.PolicyInfo;
import dev.cellveil.ValueType;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.SqlFunction;
import dev.cellveil.spark.internal.values.CatalystValues;
import dev.cellveil.spark.internal.values.RawType;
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
  final ValueType input;

  final ValueType output;
  final ValueType context;

  /** Null for most types. Otherwise BINARY, as the input or the output, stands for this type. */
  final RawType raw;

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
  Signature(
      SqlFunction function,
      Setup setup,
      DataType value,
      DataType contextType,
      byte[] policy,
      byte[] target) {
    DataType element = elementType(function, value);
    raw = RawType.of(element);
    input = raw == null ? CatalystValues.valueType(element) : ValueType.BINARY;
    context = CatalystValues.contextType(contextType);

    Engine engine = function.common.takesKey() ? null : Engine.of(setup);
    String name = policy == null ? null : new String(policy, UTF_8);
    String targetName = target == null ? null : new String(target, UTF_8);
    if (function.common.takesKey() && name != null) {
      engine = Engine.inline(setup, name, null);
      name = engine.inlineName();
    }

    if (function.takesUrl() && name != null) {
      // Refuses a malformed URL or a host that is not allowed. It contacts nobody.
      engine.openUrl(name);
      name = null;
    }

    if (name != null) {
      policies.add(Engine.bareName(engine.library.describe(name).name()));
    } else {
      policies.addAll(Engine.of(setup).countedPolicies(function));
    }
    boolean known = name != null && (function != SqlFunction.REPROTECT || targetName != null);
    if (raw != null && !known) {
      throw raw.refusalWithoutPolicy();
    }
    output =
        known
            ? output(engine, function, name, targetName, input, raw)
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

  /** The type that a function gives for one value under a policy. */
  public static DataType resultType(
      Engine engine, SqlFunction function, String policy, DataType value) {
    RawType raw = RawType.of(value);
    ValueType input = raw == null ? CatalystValues.valueType(value) : ValueType.BINARY;
    return dataType(output(engine, function, policy, policy, input, raw), raw);
  }

  private static ValueType output(
      Engine engine,
      SqlFunction function,
      String policy,
      String target,
      ValueType input,
      RawType raw) {
    String settings = raw == null ? "" : raw.settingsFor(engine);
    return function.resultType(engine.library, policy + settings, target + settings, input);
  }

  DataType inputType() {
    return dataType(input, raw);
  }

  DataType resultType(SqlFunction function) {
    DataType element = dataType(output, raw);
    return function.common.returnsArray()
        ? DataTypes.createArrayType(element, function.common.takesArray())
        : element;
  }

  private static DataType dataType(ValueType type, RawType raw) {
    return raw != null && type.equals(ValueType.BINARY)
        ? raw.dataType()
        : CatalystValues.dataType(type);
  }

  /** Takes Spark's internal form of a value that is not null. */
  byte[] toBytes(Object value) {
    return raw == null ? CatalystValues.toBytes(input, value) : raw.toBytes(value);
  }

  Object fromBytes(byte[] result) {
    return raw == null || result == null || output.kind() != ValueType.Kind.BINARY
        ? CatalystValues.fromBytes(output, result)
        : raw.fromBytes(result);
  }

  private static DataType elementType(SqlFunction function, DataType type) {
    if (!function.common.takesArray() || type instanceof NullType) {
      return type;
    }
    if (type instanceof ArrayType) {
      return ((ArrayType) type).elementType();
    }
    throw notAnArray(type.sql());
  }

  static CellveilException notAnArray(String type) {
    return new CellveilException(
        ErrorKind.WRONG_TYPE,
        "the first argument is " + type + ", not an array",
        "use protect or reveal for a single value");
  }
}
