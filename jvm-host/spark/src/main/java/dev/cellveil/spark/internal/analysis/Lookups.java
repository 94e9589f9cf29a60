package dev.cellveil.spark.internal.analysis;

import static dev.cellveil.spark.internal.support.ScalaValues.scalaList;

import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.Origin;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;

/**
 * Makes {@code ssn = protect('123', 'ssn')} find the rows of every key version, by giving the call
 * each row's own. Where that cannot be reached, the call stays without one, and is refused.
 */
final class Lookups {
  /** Operators through which one more column changes no row. */
  private static final Set<String> TRANSPARENT =
      Set.of(
          "Project",
          "SubqueryAlias",
          "View",
          "Filter",
          "Join",
          "Sort",
          "GlobalLimit",
          "LocalLimit");

  private final Lineage lineage;

  /** With the version columns that it has come to need. */
  private LogicalPlan widened;

  private Lookups(LogicalPlan operator, Lineage lineage) {
    this.lineage = lineage;
    widened = operator;
  }

  static LogicalPlan in(LogicalPlan operator, Lineage lineage) {
    Lookups lookups = new Lookups(operator, lineage);
    LogicalPlan result = Trees.rewriteExpressions(operator, lookups::complete);
    if (lookups.widened == operator) {
      return result;
    }
    LogicalPlan input = Trees.children(lookups.widened).get(0);
    return Members.construct(
        Project.class, Trees.get(operator, "output"), result.mapChildren(child -> input));
  }

  private Expression complete(Expression node) {
    Expression result = node;
    for (Comparison comparison : Comparison.in(node)) {
      Expression term = ValueOrigins.uncast(comparison.right);
      if (!(term instanceof CellveilExpression && ((CellveilExpression) term).isBareLookup())) {
        continue;
      }
      Origin tokens = Origin.at(lineage.origins(comparison.left), List.of());
      Expression version = lineage.versions.expression(tokens.versions);
      if (version != null && reaches(version)) {
        Expression completed = ((CellveilExpression) term).at(version);
        result = Trees.rewrite(result, part -> part.equals(term) ? completed : part);
      }
    }
    return result;
  }

  private boolean reaches(Expression version) {
    for (Attribute column : ScalaValues.toList(version.references(), Attribute.class)) {
      // A command keeps its table in a field.
      Object target = Members.find(widened, "target");
      if (widened.inputSet().contains(column)
          || (target instanceof LogicalPlan
              && ((LogicalPlan) target).outputSet().contains(column))) {
        continue;
      }
      LogicalPlan wider = widened instanceof Filter ? passingOn(widened, column) : widened;
      if (!wider.inputSet().contains(column)) {
        return false;
      }
      widened = wider;
    }
    return true;
  }

  /** The plan with a column that a view or a projection left out, if one beneath has it. */
  private static LogicalPlan passingOn(LogicalPlan plan, Attribute column) {
    if (plan.outputSet().contains(column) || !TRANSPARENT.contains(Trees.kind(plan))) {
      return plan;
    }
    LogicalPlan wider = plan.mapChildren(child -> passingOn(child, column));
    if (!(wider instanceof Project && wider.inputSet().contains(column))) {
      return wider;
    }
    Object known = Trees.get(wider, "projectList");
    List<Object> columns = new ArrayList<>(ScalaValues.toList(known, Object.class));
    columns.add(column);
    return ScalaValues.copy(wider, known, scalaList(columns.toArray()));
  }
}
