package dev.cellveil.spark.internal.analysis;

import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.Source;
import dev.cellveil.spark.internal.support.Trees;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.EqualNullSafe;
import org.apache.spark.sql.catalyst.expressions.EqualTo;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.StringTrimRight;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.types.StringType;

/** Settles what depends on where a call stands, once its plan is resolved. */
public final class FinishingRule extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    Lineage lineage = new Lineage(plan);
    if (!lineage.hasCalls()) {
      return plan;
    }
    return Trees.rewriteOperators(
        plan,
        operator -> {
          if (!operator.resolved()) {
            return operator;
          }
          LogicalPlan result =
              Lookups.in(
                  Trees.rewriteExpressions(operator, node -> unpadded(node, lineage)), lineage);
          return operator instanceof Project
              ? Trees.rewriteExpressions(result, FinishingRule::inProjection)
              : result;
        });
  }

  private static Expression inProjection(Expression node) {
    return node instanceof CellveilExpression ? ((CellveilExpression) node).inProjection() : node;
  }

  /** Spark pads only a constant to compare it with a CHAR, so no other token would be found. */
  private static Expression unpadded(Expression node, Lineage lineage) {
    for (Comparison comparison : Comparison.in(node)) {
      Expression column = comparison.left;
      CellveilExpression made = lineage.of(comparison.right).get(List.of());
      if (made == null
          || !made.call().function.returnsTokens()
          || !(column.dataType() instanceof StringType)
          || Source.of(column).charWidth() == 0) {
        continue;
      }
      if (node instanceof EqualTo || node instanceof EqualNullSafe) {
        // Spark has padded a constant already, and can push that comparison down.
        return comparison.right.foldable() ? node : node.mapChildren(StringTrimRight::new);
      }
      if (!made.call().keepsPadding()) {
        return node.mapChildren(child -> child == column ? new StringTrimRight(child) : child);
      }
    }
    return node;
  }
}
