package dev.cellveil.spark.internal.analysis;

import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.PlainCalls;
import dev.cellveil.spark.internal.calls.Source;
import dev.cellveil.spark.internal.support.Trees;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeReference;
import org.apache.spark.sql.catalyst.expressions.CreateNamedStruct;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.Metadata;

/**
 * Joins calls to the columns around them, during resolution: a call in a lambda learns which column
 * it is given, and the column that a call makes gets its record.
 */
public final class RecordRule extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    Map<ExprId, Attribute> changed = new HashMap<>();
    return Trees.rewriteOperators(
        plan,
        operator -> {
          // Spark may have referred to a column in this same pass, before it had its record.
          LogicalPlan current =
              changed.isEmpty()
                  ? operator
                  : Trees.rewriteExpressions(operator, node -> refreshed(node, changed));
          if (!CellveilExpression.occursIn(current)) {
            return current;
          }
          boolean projects = current instanceof Project;
          return current.mapExpressions(
              root -> {
                Expression bound = withSources(root, Map.of());
                if (!(bound instanceof Alias && bound.resolved())) {
                  return bound;
                }
                Alias alias = (Alias) withRecord(projects ? withFieldRecords(bound) : bound);
                if (alias != bound) {
                  changed.put(alias.exprId(), alias.toAttribute());
                }
                return alias;
              });
        });
  }

  private static Expression refreshed(Expression node, Map<ExprId, Attribute> changed) {
    Attribute column =
        node instanceof AttributeReference ? changed.get(((Attribute) node).exprId()) : null;
    return column == null
        ? node
        : ((AttributeReference) node)
            .withMetadata(column.metadata())
            .withDataType(column.dataType());
  }

  private static Expression withSources(Expression node, Map<ExprId, Source> outer) {
    Map<ExprId, Source> variables = withVariablesOf(node, outer);
    Expression result =
        PlainCalls.withArgumentsInOrder(node.mapChildren(child -> withSources(child, variables)));
    return result instanceof CellveilExpression && !variables.isEmpty()
        ? ((CellveilExpression) result).within(variables)
        : result;
  }

  /** Adds what the variables of a function over one array or one map range over. */
  private static Map<ExprId, Source> withVariablesOf(Expression node, Map<ExprId, Source> outer) {
    List<Expression> children = Trees.children(node);
    boolean iterates = children.size() == 2 && children.get(1) instanceof LambdaFunction;
    if (!iterates || !node.resolved()) {
      return outer;
    }
    List<NamedExpression> names = Trees.list(children.get(1), "arguments", NamedExpression.class);
    Source collection = Source.of(children.get(0), outer);
    boolean isMap = children.get(0).dataType() instanceof MapType;
    Map<ExprId, Source> variables = new HashMap<>(outer);
    variables.put(names.get(0).exprId(), isMap ? collection.mapKeys() : collection);
    if (isMap) {
      variables.put(names.get(1).exprId(), collection);
    }
    return variables;
  }

  /** A struct's field takes its metadata from an alias, which Spark keeps for that purpose. */
  private static Expression withFieldRecords(Expression root) {
    return Trees.rewrite(
        root,
        node ->
            node instanceof CreateNamedStruct ? node.mapChildren(RecordRule::withRecord) : node);
  }

  /** A record that the query gives the column itself stays. */
  private static Expression withRecord(Expression column) {
    ValueOrigins origins = new ValueOrigins(ValueOrigins.Reach.EXPRESSION, String::isEmpty);
    CellveilExpression made = origins.of(column).get(List.of());
    Metadata metadata = column instanceof Alias ? ((Alias) column).metadata() : Metadata.empty();
    if (made == null
        || made.call().record == null
        || ColumnRecords.read(metadata, ColumnRecords.VALUES) != null) {
      return column;
    }
    return Trees.withMetadata(
        column, ColumnRecords.with(metadata, ColumnRecords.VALUES, made.call().record));
  }
}
