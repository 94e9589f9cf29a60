package dev.cellveil.spark.internal.analysis;

import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.BinaryComparison;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.InSubquery;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.SetOperation;

/** Two values that a query compares. Either may be an array, whose elements are then meant. */
final class Comparison {
  /** Each compares its first child with the others. */
  private static final Set<String> SEARCHES =
      Set.of("In", "ArrayContains", "ArrayPosition", "ArraysOverlap", "ArrayIntersect");

  final Expression left;
  final Expression right;

  private Comparison(Expression left, Expression right) {
    this.left = left;
    this.right = right;
  }

  /** The comparisons that this node makes itself, each both ways round. */
  static List<Comparison> in(Expression node) {
    if (node instanceof InSubquery) {
      LogicalPlan query = ((InSubquery) node).query().plan();
      return byPosition(Trees.expressions(node, "values"), Trees.expressions(query, "output"));
    }
    List<Comparison> found = new ArrayList<>();
    if (node instanceof BinaryComparison || SEARCHES.contains(Trees.kind(node))) {
      List<Expression> children = Trees.children(node);
      for (Expression other : children.subList(1, children.size())) {
        found.addAll(byPosition(List.of(children.get(0)), List.of(other)));
      }
    }
    return found;
  }

  /** Those of INTERSECT and EXCEPT. */
  static List<Comparison> in(LogicalPlan operator) {
    if (!(operator instanceof SetOperation)) {
      return List.of();
    }
    List<LogicalPlan> sides = Trees.children(operator);
    return byPosition(
        Trees.expressions(sides.get(0), "output"), Trees.expressions(sides.get(1), "output"));
  }

  private static List<Comparison> byPosition(List<Expression> left, List<Expression> right) {
    List<Comparison> found = new ArrayList<>();
    for (int i = 0; i < Math.min(left.size(), right.size()); i++) {
      found.add(new Comparison(left.get(i), right.get(i)));
      found.add(new Comparison(right.get(i), left.get(i)));
    }
    return found;
  }
}
