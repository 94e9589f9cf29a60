package dev.cellveil.spark.internal.pushdown;

import static dev.cellveil.spark.internal.support.ScalaValues.append;
import static dev.cellveil.spark.internal.support.ScalaValues.scalaList;

import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.PlanExpression;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.ColumnarRule;
import org.apache.spark.sql.execution.FileSourceScanExec;
import org.apache.spark.sql.execution.SparkPlan;

/**
 * Keeps tokens out of the description of a file scan, which EXPLAIN, the web UI and the event log
 * show. There they would give the token of any guess to a reader who may not call {@code protect}.
 *
 * <p>A scan writes its description once and keeps it. A copy writes its own, so this runs after the
 * last step that copies scans, both with adaptive execution and without.
 */
final class HiddenScans extends Rule<SparkPlan> {
  private static final class AsColumnar extends ColumnarRule {
    @Override
    public Rule<SparkPlan> preColumnarTransitions() {
      return new HiddenScans();
    }
  }

  /** False if the session's scans cannot be hidden, as where a plug-in puts its own in place. */
  static synchronized boolean addTo(SparkSession session) {
    try {
      Object state = session.sessionState();
      append(Members.get(state, "adaptiveRulesHolder"), "queryStagePrepRules", new HiddenScans());
      return append(state, "columnarRules", new AsColumnar()).stream()
          .allMatch(rule -> rule.getClass().getName().startsWith("dev.cellveil."));
    } catch (ReflectiveOperationException e) {
      return false;
    }
  }

  @Override
  public SparkPlan apply(SparkPlan plan) {
    if (!(plan instanceof FileSourceScanExec)) {
      return plan.mapChildren(this::apply);
    }
    List<Expression> filters = Trees.expressions(plan, "expressions");
    if (filters.stream().noneMatch(HiddenLiteral::occursIn)) {
      return plan;
    }
    // Spark copies a scan once more to reuse its subqueries.
    boolean isCopiedLater =
        filters.stream().anyMatch(root -> root.exists(node -> node instanceof PlanExpression));
    FileSourceScanExec scan = (FileSourceScanExec) plan;
    return !isCopiedLater && hide(scan) ? scan : withoutTokens(scan);
  }

  private static boolean hide(FileSourceScanExec scan) {
    Expression mark = Trees.literal(HiddenLiteral.TEXT);
    SparkPlan shown =
        scan.mapExpressions(
            root -> Trees.rewrite(root, node -> HiddenLiteral.isOne(node) ? mark : node));
    String pushed = ((FileSourceScanExec) shown).metadata().getOrElse("PushedFilters", () -> "");
    Object description = ScalaValues.plus(scan.metadata(), "PushedFilters", pushed);
    if (Trees.expressions(scan, "partitionFilters").stream().anyMatch(HiddenLiteral::occursIn)) {
      // The folders that are left of a partitioned table are named for their tokens.
      description = ScalaValues.plus(description, "Location", HiddenLiteral.TEXT);
    }
    try {
      Members.field(scan, "metadata").set(scan, description);
      return true;
    } catch (ReflectiveOperationException e) {
      return false;
    }
  }

  /** The filter above the scan has these conditions too. */
  private static SparkPlan withoutTokens(FileSourceScanExec scan) {
    Object known = Trees.get(scan, "dataFilters");
    List<Expression> kept = ScalaValues.toList(known, Expression.class);
    if (!kept.removeIf(HiddenLiteral::occursIn)) {
      hide(scan);
      return scan;
    }
    FileSourceScanExec copy = ScalaValues.copy(scan, known, scalaList(kept.toArray()));
    copy.copyTagsFrom(scan);
    return copy;
  }
}
