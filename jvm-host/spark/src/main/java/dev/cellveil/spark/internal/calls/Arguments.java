package dev.cellveil.spark.internal.calls;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.sql.SqlFunction;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedArgumentExpression;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.NullType;

/** The arguments of a call, given by position or by name. */
final class Arguments {
  final Expression value;
  final Expression policy;

  /** The key or the target policy. This and the context are NULL literals where absent. */
  final Expression extra;

  final Expression context;

  /** Absent too unless given. The last two are those of the token that reprotect makes. */
  final Expression version;

  final Expression newContext;
  final Expression newVersion;

  /** Whether the new token has a context or a version of its own. */
  final boolean isPaired;

  Arguments(SqlFunction function, List<Expression> given) {
    List<String> names = function.parameters;
    if (given.size() < function.required || given.size() > names.size()) {
      throw invalid(function, "wrong number of arguments: " + given.size());
    }
    Expression[] slots = arrange(function, given);
    for (int i = 0; i < function.required; i++) {
      if (slots[i] == null) {
        throw invalid(function, "the argument " + names.get(i) + " is missing");
      }
    }
    value = slots[0];
    policy = slots[1];
    extra = !function.takesExtra ? absent() : slots[2] == null ? policy : slots[2];
    context = slot(slots, names.indexOf("context"), absent());
    version = slot(slots, names.indexOf("key_version"), absent());
    Expression otherContext = slot(slots, names.indexOf("new_context"), null);
    Expression otherVersion = slot(slots, names.indexOf("new_key_version"), null);
    isPaired =
        function == SqlFunction.REPROTECT
            && (otherContext != null || otherVersion != null || !isAbsent(version));
    newContext = otherContext != null ? otherContext : isPaired ? context : absent();
    newVersion = otherVersion != null ? otherVersion : isPaired ? version : absent();
  }

  private static Expression slot(Expression[] slots, int position, Expression otherwise) {
    return position < 0 || slots[position] == null ? otherwise : slots[position];
  }

  /** The arguments by position, for a plain UDF, which can leave none out but the last. */
  static List<Expression> inOrder(SqlFunction function, List<Expression> given) {
    List<Expression> slots = Arrays.asList(arrange(function, given)).subList(0, given.size());
    int gap = slots.indexOf(null);
    if (gap >= 0) {
      throw invalid(function, "the argument " + function.parameters.get(gap) + " is missing");
    }
    return slots;
  }

  static Expression absent() {
    return new Literal(null, DataTypes.NullType);
  }

  static boolean isAbsent(Expression argument) {
    return argument instanceof Literal && argument.dataType() instanceof NullType;
  }

  private static Expression[] arrange(SqlFunction function, List<Expression> given) {
    List<String> names = function.parameters;
    Expression[] slots = new Expression[names.size()];
    boolean named = false;
    for (int i = 0; i < given.size(); i++) {
      Expression argument = given.get(i);
      int slot = i;
      if (argument instanceof NamedArgumentExpression) {
        named = true;
        slot = slotOf(function, ((NamedArgumentExpression) argument).key());
        argument = ((NamedArgumentExpression) argument).value();
      } else if (named) {
        throw invalid(function, "an argument without a name follows one with a name");
      }
      if (argument instanceof LambdaFunction) {
        throw invalid(function, "the argument " + names.get(slot) + " is a lambda");
      }
      if (slots[slot] != null) {
        throw invalid(function, "the argument " + names.get(slot) + " is given twice");
      }
      slots[slot] = argument;
    }
    return slots;
  }

  /** Every function also knows its first two arguments as {@code value} and {@code policy}. */
  private static int slotOf(SqlFunction function, String key) {
    String name = key.toLowerCase(Locale.ROOT);
    int slot =
        Math.max(function.parameters.indexOf(name), List.of("value", "policy").indexOf(name));
    if (slot < 0) {
      throw invalid(function, "no argument is named " + key);
    }
    return slot;
  }

  private static CellveilException invalid(SqlFunction function, String problem) {
    return ErrorKind.INVALID_ARGUMENT.error(problem, "call it as " + function.signature);
  }
}
