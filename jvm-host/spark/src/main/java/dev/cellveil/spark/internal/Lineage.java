package dev.cellveil.spark.internal;

import static dev.cellveil.spark.internal.Trees.children;
import static dev.cellveil.spark.internal.Trees.kind;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.CTERelationDef;
import org.apache.spark.sql.catalyst.plans.logical.CTERelationRef;
import org.apache.spark.sql.catalyst.plans.logical.Expand;
import org.apache.spark.sql.catalyst.plans.logical.Generate;
import org.apache.spark.sql.catalyst.plans.logical.LocalRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import scala.collection.Iterator;

/**
 * Finds the call whose result a value is, through aliases, subqueries, views and nested types.
 *
 * <p>An answer maps paths inside the value to calls. A path holds the positions of struct fields,
 * and passes through arrays and the values of maps. It is empty for the value itself.
 */
final class Lineage {
  /** Each gives its first child, or an element of that, or several of them. */
  private static final Set<String> PASS_ON =
      Set.of(
          ("Alias Cast Collate KnownNotNull KnownNullable AssertNotNull TaggingExpression"
                  + " SQLScalarFunction GetArrayItem GetMapValue ElementAt ArrayExcept MapValues"
                  + " Explode PosExplode GeneratorOuter AggregateExpression WindowExpression"
                  + " First Last Min Max AnyValue CollectList LambdaFunction")
              .split(" "));

  /** What these make of a token is fresh if the token is, but no record describes it. */
  private static final Set<String> RESPELL =
      Set.of("StringTrim StringTrimRight Upper Lower Base64 Hex Md5 Sha1 Sha2".split(" "));

  private static final Set<String> MAP_OVER = Set.of("ArrayTransform", "TransformValues");

  /** Every operator that was read, each after those that it takes rows from. */
  final List<LogicalPlan> operators = new ArrayList<>();

  private final Set<LogicalPlan> seen = Collections.newSetFromMap(new IdentityHashMap<>());
  private final Map<ExprId, Map<List<Integer>, CellveilExpression>> columns = new HashMap<>();
  private final Map<Long, LogicalPlan> commonTables = new HashMap<>();
  private final boolean followsRespelling;
  private boolean hasCalls;

  /** Follows a value only within its expression, and only as long as it stays as it is. */
  Lineage() {
    followsRespelling = false;
  }

  Lineage(LogicalPlan plan) {
    followsRespelling = true;
    read(plan);
  }

  boolean hasCalls() {
    return hasCalls;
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
    } else if (plan instanceof LocalRelation && InlineTables.remembersAny()) {
      readRows(plan);
    } else if (hasCalls && plan.resolved()) {
      readColumns(plan);
    }
    operators.add(plan);
  }

  private void readRows(LogicalPlan table) {
    List<NamedExpression> output = Trees.output(table);
    for (InternalRow row : ScalaValues.toList(Trees.get(table, "data"), InternalRow.class)) {
      if (!(row instanceof GenericInternalRow)) {
        return;
      }
      Object[] cells = ((GenericInternalRow) row).values();
      for (int i = 0; i < cells.length; i++) {
        CellveilExpression call = InlineTables.maker(cells[i]);
        if (call != null) {
          hasCalls = true;
          columns.put(output.get(i).exprId(), Map.of(List.of(), call));
        }
      }
    }
  }

  private void readColumns(LogicalPlan plan) {
    Trees.eachExpression(plan, this::bindVariable);
    for (Expression expression : Trees.expressions(plan, "expressions")) {
      if (expression instanceof Alias) {
        columns.put(((Alias) expression).exprId(), of(expression));
      }
    }
    List<List<Expression>> choices = new ArrayList<>();
    if (plan instanceof Union) {
      children(plan).forEach(input -> choices.add(Trees.expressions(input, "output")));
    } else if (plan instanceof Expand) {
      for (Object row : ScalaValues.toList(Trees.get(plan, "projections"), Object.class)) {
        choices.add(ScalaValues.toList(row, Expression.class));
      }
    } else if (plan instanceof CTERelationRef) {
      LogicalPlan definition = commonTables.get(((CTERelationRef) plan).cteId());
      if (definition != null) {
        choices.add(Trees.expressions(definition, "output"));
      }
    } else if (plan instanceof Generate) {
      List<NamedExpression> made =
          ScalaValues.toList(Trees.get(plan, "generatorOutput"), NamedExpression.class);
      Expression generator = (Expression) ((Generate) plan).generator();
      if (!made.isEmpty()) {
        columns.put(made.get(made.size() - 1).exprId(), of(generator));
      }
    }
    if (!choices.isEmpty()) {
      readByPosition(plan, choices);
    }
  }

  /** Each row of the plan is one of these lists of values. */
  private void readByPosition(LogicalPlan plan, List<List<Expression>> sides) {
    List<NamedExpression> output = Trees.output(plan);
    for (int i = 0; i < output.size(); i++) {
      List<Expression> choices = new ArrayList<>();
      for (List<Expression> side : sides) {
        choices.add(side.get(i));
      }
      columns.put(output.get(i).exprId(), common(choices));
    }
  }

  private void bindVariable(Expression expression) {
    if (MAP_OVER.contains(kind(expression))) {
      List<Expression> children = children(expression);
      List<Expression> variables = Trees.expressions(children.get(1), "arguments");
      Expression element = variables.get(kind(expression).equals("ArrayTransform") ? 0 : 1);
      columns.put(((NamedExpression) element).exprId(), of(children.get(0)));
    }
  }

  Map<List<Integer>, CellveilExpression> of(Expression value) {
    CellveilExpression call = CellveilExpression.of(value);
    if (call != null) {
      return Map.of(List.of(), call);
    }
    if (value instanceof SubqueryExpression) {
      boolean givesValues = kind(value).equals("ScalarSubquery") || kind(value).equals("ListQuery");
      LogicalPlan query = ((SubqueryExpression) value).plan();
      return givesValues ? of(Trees.expressions(query, "output").get(0)) : Map.of();
    }
    List<Expression> children = children(value);
    if (children.isEmpty()) {
      boolean isColumn = value instanceof NamedExpression && value.resolved();
      return isColumn
          ? columns.getOrDefault(((NamedExpression) value).exprId(), Map.of())
          : Map.of();
    }
    if (PASS_ON.contains(kind(value)) || (followsRespelling && RESPELL.contains(kind(value)))) {
      return of(children.get(0));
    }
    if (MAP_OVER.contains(kind(value)) && children.get(1) instanceof LambdaFunction) {
      return of(children.get(1));
    }
    switch (kind(value)) {
      case "GetStructField":
      case "GetArrayStructFields":
        return field(of(children.get(0)), (Integer) Trees.get(value, "ordinal"));
      case "CreateNamedStruct":
        return struct(children);
      case "CreateArray":
      case "Coalesce":
        return common(children);
      case "If":
      case "CaseWhen":
        return common(branches(children));
      default:
        return Map.of();
    }
  }

  private static Map<List<Integer>, CellveilExpression> field(
      Map<List<Integer>, CellveilExpression> struct, Integer position) {
    Map<List<Integer>, CellveilExpression> found = new HashMap<>();
    struct.forEach(
        (path, call) -> {
          if (!path.isEmpty() && path.get(0).equals(position)) {
            found.put(path.subList(1, path.size()), call);
          }
        });
    return found;
  }

  private Map<List<Integer>, CellveilExpression> struct(List<Expression> namesAndValues) {
    Map<List<Integer>, CellveilExpression> found = new HashMap<>();
    for (int i = 1; i < namesAndValues.size(); i += 2) {
      for (Map.Entry<List<Integer>, CellveilExpression> inner :
          of(namesAndValues.get(i)).entrySet()) {
        List<Integer> path = new ArrayList<>(inner.getKey());
        path.add(0, i / 2);
        found.put(path, inner.getValue());
      }
    }
    return found;
  }

  /** The results of a conditional, without those that only pass on a NULL or a null marker. */
  private static List<Expression> branches(List<Expression> children) {
    List<Expression> results = new ArrayList<>();
    for (int i = 0; i < children.size(); i += 2) {
      if (i + 1 == children.size()) {
        results.add(children.get(i));
      } else if (!isGuard(children.get(i), uncast(children.get(i + 1)))) {
        results.add(children.get(i + 1));
      }
    }
    return results;
  }

  /** Whether a condition holds only where the cell is NULL or one of some constants. */
  private static boolean isGuard(Expression condition, Expression cell) {
    List<Expression> parts = children(condition);
    if (kind(condition).equals("Or")) {
      return parts.stream().allMatch(part -> isGuard(part, cell));
    }
    return Set.of("IsNull", "In", "EqualTo").contains(kind(condition))
        && uncast(parts.get(0)).semanticEquals(cell)
        && parts.stream().skip(1).allMatch(part -> uncast(part) instanceof Literal);
  }

  static Expression uncast(Expression value) {
    return value instanceof Cast ? uncast(((Cast) value).child()) : value;
  }

  /** What holds whichever of these gives the value. */
  private Map<List<Integer>, CellveilExpression> common(List<Expression> choices) {
    Map<List<Integer>, CellveilExpression> found = null;
    for (Expression choice : choices) {
      Expression bare = uncast(choice);
      boolean isNull = bare instanceof Literal && ((Literal) bare).value() == null;
      if (isNull || kind(bare).equals("RaiseError")) {
        continue;
      }
      Map<List<Integer>, CellveilExpression> calls = of(choice);
      if (found == null) {
        found = new HashMap<>(calls);
      }
      found
          .entrySet()
          .removeIf(
              entry ->
                  !calls.containsKey(entry.getKey())
                      || !calls.get(entry.getKey()).call().isLike(entry.getValue().call()));
    }
    return found == null ? Map.of() : found;
  }
}
