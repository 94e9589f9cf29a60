package dev.cellveil.spark.internal.pushdown;

import static dev.cellveil.spark.internal.support.Trees.children;
import static dev.cellveil.spark.internal.support.Trees.kind;

import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.BinaryOperator;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** Builds conditions in the simple form that readers take, and recognises that form. */
final class Conditions {
  static final Expression TRUE = Trees.literal(true);
  static final Expression FALSE = Trees.literal(false);

  private static final Set<String> TESTS =
      Set.of(
          ("And Or Not IsNull IsNotNull In InSet EqualTo EqualNullSafe LessThan LessThanOrEqual"
                  + " GreaterThan GreaterThanOrEqual StartsWith")
              .split(" "));

  private Conditions() {}

  static Expression all(List<Expression> parts) {
    return join(parts, TRUE, FALSE, And::new);
  }

  static Expression any(List<Expression> parts) {
    return join(parts, FALSE, TRUE, Or::new);
  }

  private static Expression join(
      List<Expression> parts, Expression idle, Expression decisive, BinaryOperator<Expression> by) {
    if (parts.contains(decisive)) {
      return decisive;
    }
    return parts.stream().filter(part -> !part.equals(idle)).distinct().reduce(by).orElse(idle);
  }

  /** What must all hold for this condition to. */
  static List<Expression> conjuncts(Expression condition) {
    if (!(condition instanceof And)) {
      return List.of(condition);
    }
    List<Expression> parts = new ArrayList<>();
    children(condition).forEach(child -> parts.addAll(conjuncts(child)));
    return parts;
  }

  /** Whether it only compares columns and constants, and so cannot fail or depend on who asks. */
  static boolean isPlain(Expression node) {
    boolean isBytes = node instanceof Cast && node.dataType().equals(DataTypes.BinaryType);
    return TESTS.contains(kind(node)) || isBytes
        ? children(node).stream().allMatch(Conditions::isPlain)
        : node instanceof Literal || isColumn(unpadded(node));
  }

  /** Whether two values of this type may differ and yet compare as equal. */
  static boolean hasEqualSpellings(DataType type) {
    return type.sql().matches(".*COLLATE.*|DOUBLE|FLOAT");
  }

  static boolean isColumn(Expression node) {
    return node instanceof GetStructField
        ? isColumn(((GetStructField) node).child())
        : node instanceof Attribute;
  }

  /** Without the steps that add or remove spaces at the end, as Spark does to a CHAR. */
  static Expression unpadded(Expression node) {
    boolean pads =
        kind(node).equals("StaticInvoke")
            && Trees.get(node, "functionName").equals("readSidePadding");
    boolean trims = kind(node).equals("StringTrimRight") && children(node).size() == 1;
    return pads || trims ? unpadded(children(node).get(0)) : node;
  }
}
