package dev.cellveil.spark.internal.analysis;

import static dev.cellveil.spark.internal.analysis.ValueOrigins.EXEMPT;
import static dev.cellveil.spark.internal.support.Trees.children;
import static dev.cellveil.spark.internal.support.Trees.kind;
import static java.util.stream.Collectors.toList;

import dev.cellveil.spark.internal.analysis.ValueOrigins.Reach;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.InlineTables;
import dev.cellveil.spark.internal.calls.Origin;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.CTERelationDef;
import org.apache.spark.sql.catalyst.plans.logical.CTERelationRef;
import org.apache.spark.sql.catalyst.plans.logical.Expand;
import org.apache.spark.sql.catalyst.plans.logical.Generate;
import org.apache.spark.sql.catalyst.plans.logical.LeafNode;
import org.apache.spark.sql.catalyst.plans.logical.LocalRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.types.DataType;
import scala.collection.Iterator;

/**
 * Finds the call or the stored column that each column of a plan comes from, through aliases,
 * subqueries, unions and views.
 */
final class Lineage {
  /** Every operator that was read, each after those that it takes rows from. */
  final List<LogicalPlan> operators = new ArrayList<>();

  final RowVersions versions;

  private final LogicalPlan root;
  private final ValueOrigins values;
  private final Map<ExprId, Map<List<Integer>, Origin>> columns;
  private final Set<LogicalPlan> seen = Collections.newSetFromMap(new IdentityHashMap<>());
  private final Map<Long, LogicalPlan> commonTables = new HashMap<>();
  private final Map<Expression, Origin> inputs = new IdentityHashMap<>();
  private final Map<Reach, Lineage> closerLooks = new HashMap<>();
  private final boolean isThorough;
  private final boolean forgives;
  private boolean hasCalls;
  private boolean hasRecords;

  /** Every query pays for this, so it reads little of a plan that has no tokens. */
  Lineage(LogicalPlan plan) {
    this(plan, Reach.PLAN, null);
  }

  private Lineage(LogicalPlan plan, Reach reach, Engine markers) {
    root = plan;
    isThorough = markers != null;
    forgives = reach == Reach.FORGIVING;
    values = new ValueOrigins(reach, isThorough ? markers::isNullMarker : String::isEmpty);
    versions = values.versions;
    columns = values.columns;
    read(plan);
  }

  /** Reads all of the plan again, knowing the null markers of a policy file. */
  Lineage closer(Reach reach, Engine markers) {
    return closerLooks.computeIfAbsent(reach, absent -> new Lineage(root, reach, markers));
  }

  Map<List<Integer>, Origin> origins(Expression value) {
    return values.origins(value);
  }

  Map<List<Integer>, CellveilExpression> of(Expression value) {
    return values.of(value);
  }

  boolean hasCalls() {
    return hasCalls;
  }

  boolean hasTokens() {
    return hasCalls || hasRecords;
  }

  /** Where the value that this call is given comes from. */
  Origin inputOf(Expression call) {
    return inputs.getOrDefault(call, Origin.EXEMPT);
  }

  private void read(LogicalPlan plan) {
    if (!seen.add(plan)) {
      return;
    }
    children(plan).forEach(this::read);
    // A command keeps its query in a field.
    for (Iterator<Object> fields = plan.productIterator(); fields.hasNext(); ) {
      Object field = fields.next();
      if (field instanceof LogicalPlan) {
        read((LogicalPlan) field);
      }
    }
    Trees.eachExpression(
        plan,
        expression -> {
          hasCalls |= CellveilExpression.of(expression) != null;
          if (expression instanceof SubqueryExpression) {
            read(((SubqueryExpression) expression).plan());
          }
        });
    if (plan instanceof CTERelationDef) {
      commonTables.put(((CTERelationDef) plan).id(), plan);
    } else if (plan.resolved()) {
      if (plan instanceof LeafNode && !(plan instanceof CTERelationRef)) {
        List<NamedExpression> relation = Trees.output(plan);
        relation.forEach(column -> readStored(column, relation));
      }
      if (plan instanceof LocalRelation) {
        readRows(plan);
      } else if (hasTokens() || isThorough) {
        readColumns(plan);
      }
    }
    operators.add(plan);
  }

  /** Only a relation's metadata is trusted: Spark gives a write's query that of its target. */
  private void readStored(NamedExpression column, List<NamedExpression> relation) {
    Map<List<Integer>, Origin> found = new HashMap<>();
    ColumnRecords.each(
        ColumnRecords.fieldOf(column),
        (path, name, record) ->
            found.put(path, Origin.stored(record, versions.ofStored(record, relation))));
    if (!found.isEmpty()) {
      hasRecords = true;
      columns.put(column.exprId(), found);
    }
  }

  private void readRows(LogicalPlan table) {
    if (!InlineTables.remembersAny() && !isThorough) {
      return;
    }
    List<InternalRow> rows = Trees.list(table, "data", InternalRow.class);
    if (!isThorough && !rows.stream().allMatch(GenericInternalRow.class::isInstance)) {
      return;
    }
    List<NamedExpression> output = Trees.output(table);
    for (int i = 0; i < output.size(); i++) {
      NamedExpression column = output.get(i);
      DataType type = ((Expression) column).dataType();
      Map<Object, Map<List<Integer>, Origin>> kinds = new HashMap<>();
      List<Expression> numbers = new ArrayList<>();
      for (InternalRow row : rows) {
        Object cell = row.isNullAt(i) ? null : row.get(i, type);
        CellveilExpression call = InlineTables.maker(cell);
        if (call != null) {
          hasCalls = true;
          kinds.put(call, origins(call));
        } else if (cell instanceof SpecializedGetters || cell instanceof MapData) {
          // A call inside it leaves no trace.
          kinds.put(type, forgives && InlineTables.remembersAny() ? EXEMPT : Map.of());
        } else if (!values.isNoValue(cell)) {
          kinds.put(type, Map.of());
        }
        if (call == null && (cell == null || cell instanceof Number)) {
          numbers.add(Trees.literal(cell));
        }
      }
      if (!columns.containsKey(column.exprId())) {
        List<Map<List<Integer>, Origin>> choices = new ArrayList<>(kinds.values());
        columns.put(column.exprId(), choices.isEmpty() ? EXEMPT : Origin.anyOf(choices));
      }
      if (!numbers.isEmpty()) {
        versions.read(column, numbers);
      }
    }
  }

  private void readColumns(LogicalPlan plan) {
    Trees.eachExpression(plan, values::bindVariable);
    Trees.eachExpression(plan, this::readInput);
    for (Expression expression : Trees.expressions(plan, "expressions")) {
      if (expression instanceof Alias) {
        columns.put(((Alias) expression).exprId(), origins(expression));
        versions.read((Alias) expression, List.of(expression));
      }
    }
    List<List<Expression>> choices = new ArrayList<>();
    if (plan instanceof Union) {
      children(plan).forEach(input -> choices.add(Trees.expressions(input, "output")));
    } else if (plan instanceof Expand || kind(plan).equals("ResolvedInlineTable")) {
      String rows = plan instanceof Expand ? "projections" : "rows";
      for (Object row : Trees.list(plan, rows, Object.class)) {
        choices.add(ScalaValues.toList(row, Expression.class));
      }
    } else if (plan instanceof CTERelationRef) {
      LogicalPlan definition = commonTables.get(((CTERelationRef) plan).cteId());
      if (definition != null) {
        choices.add(Trees.expressions(definition, "output"));
      }
    } else if (plan instanceof Generate) {
      List<NamedExpression> made = Trees.list(plan, "generatorOutput", NamedExpression.class);
      Expression generator = (Expression) ((Generate) plan).generator();
      if (!made.isEmpty()) {
        columns.put(made.get(made.size() - 1).exprId(), origins(generator));
      }
    }
    if (!choices.isEmpty()) {
      readByPosition(plan, choices);
    }
    if (forgives && hasTokens() && !(plan instanceof LeafNode)) {
      // Such a column is the work of a user's own function over whole rows.
      Trees.output(plan).stream()
          .filter(column -> !plan.inputSet().contains(column))
          .forEach(column -> columns.putIfAbsent(column.exprId(), EXEMPT));
    }
  }

  /** Each row of the plan is one of these lists of values. */
  private void readByPosition(LogicalPlan plan, List<List<Expression>> sides) {
    List<NamedExpression> output = Trees.output(plan);
    for (int i = 0; i < output.size(); i++) {
      int position = i;
      List<Expression> choices = sides.stream().map(side -> side.get(position)).collect(toList());
      columns.put(output.get(i).exprId(), values.common(choices));
      versions.read(output.get(i), choices);
    }
  }

  /** A union further up takes over the identities of its first input's columns. */
  private void readInput(Expression expression) {
    CellveilExpression call = CellveilExpression.of(expression);
    if (call != null) {
      inputs.put(expression, Origin.at(origins(call.value()), List.of()));
    }
  }
}
