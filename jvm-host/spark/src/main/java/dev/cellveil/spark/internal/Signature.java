package dev.cellveil.spark.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import java.io.Serializable;
import java.util.ArrayList;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.NullType;

/** What analysis learns about a call without a key: its types, and whether it is deterministic. */
final class Signature implements Serializable {
  private static final long serialVersionUID = 1L;

  /** Of the value and the result, or of their elements. */
  final ValueType input;

  final ValueType output;
  final ValueType context;
  final boolean deterministic;

  /** The policies that rows may name. */
  final ArrayList<String> policies = new ArrayList<>();

  /** {@code policy} and {@code target} are null unless they are constants. */
  Signature(
      SqlFunction function,
      Setup setup,
      Expression value,
      Expression contextArgument,
      byte[] policy,
      byte[] target) {
    input = CatalystValues.valueType(elementType(function, value.dataType()));
    context = CatalystValues.valueType(contextArgument.dataType());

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
      policies.add(engine.library.describe(name).name());
    } else {
      policies.addAll(Engine.of(setup).countedPolicies(function));
    }
    boolean known = name != null && (function != SqlFunction.REPROTECT || targetName != null);
    output =
        known
            ? function.resultType(engine.library, name, targetName, input)
            : function.typeUnderAnyPolicy(input);

    String writer = function == SqlFunction.REPROTECT ? targetName : name;
    deterministic =
        !function.returnsTokens()
            || function == SqlFunction.SEARCH_TOKENS
            || (writer != null && engine.library.describe(writer).deterministic());
  }

  DataType resultType(SqlFunction function) {
    DataType element = CatalystValues.dataType(output);
    return function.common.returnsArray()
        ? DataTypes.createArrayType(element, function.common.takesArray())
        : element;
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
