package dev.cellveil.spark.internal.analysis;

import static dev.cellveil.spark.internal.support.Trees.children;
import static dev.cellveil.spark.internal.support.Trees.kind;
import static java.util.stream.Collectors.toList;

import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.InlineTables;
import dev.cellveil.spark.internal.calls.Origin;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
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
import org.apache.spark.sql.catalyst.plans.logical.LeafNode;
import org.apache.spark.sql.catalyst.plans.logical.LocalRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import org.apache.spark.unsafe.types.UTF8String;
import scala.collection.Iterator;

/**
 * Finds the call or the stored column that a value comes from, through aliases, subqueries, views
 * and nested types.
 *
 * <p>An answer maps paths inside the value to their {@link Origin}. A path holds the positions of
 * struct fields, and passes through arrays and the values of maps. It is empty for the value
 * itself.
 */
final class Lineage {
  /** Each gives its first child, or an element of that, or several of them. */
  private static final Set<String> PASS_ON =
      Set.of(
          ("Alias Cast Collate KnownNotNull KnownNullable AssertNotNull TaggingExpression"
                  + " SQLScalarFunction GetArrayItem GetMapValue ElementAt ArrayExcept MapValues"
                  + " Explode PosExplode GeneratorOuter AggregateExpression WindowExpression"
                  + " First Last Min Max AnyValue CollectList LambdaFunction"
                  + " TransformKeys MapFilter ArrayFilter Slice SortArray")
              .split(" "));

  /** What these make of a token is fresh if the token is, but no record describes it. */
  private static final Set<String> RESPELL =
      Set.of("StringTrim StringTrimRight Upper Lower Base64 Hex Md5 Sha1 Sha2".split(" "));

  private static final Set<String> MAP_OVER = Set.of("ArrayTransform", "TransformValues");

  /** Every operator that was read, each after those that it takes rows from. */
  final List<LogicalPlan> operators = new ArrayList<>();

  final RowVersions versions = new RowVersions();

  private final Set<LogicalPlan> seen = Collections.newSetFromMap(new IdentityHashMap<>());
  private final Map<ExprId, Map<List<Integer>, Origin>> columns = new HashMap<>();
  private final Map<Long, LogicalPlan> commonTables = new HashMap<>();
  private final Map<Expression, Origin> inputs = new IdentityHashMap<>();
  private final boolean followsRespelling;
  private boolean hasCalls;
  private boolean hasRecords;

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

  boolean hasTokens() {
    return hasCalls || hasRecords;
  }

  /** Where the value that this call is given comes from. */
  Origin inputOf(Expression call) {
    return inputs.getOrDefault(call, Origin.EXEMPT);
  }

  /** The calls that made the whole of what is at each path. */
  Map<List<Integer>, CellveilExpression> of(Expression value) {
    Map<List<Integer>, CellveilExpression> calls = new HashMap<>();
    origins(value).forEach((path, origin) -> calls.put(path, origin.call));
    calls.values().removeIf(Objects::isNull);
    return calls;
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
      } else if (hasTokens()) {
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
    if (!InlineTables.remembersAny()) {
      return;
    }
    List<NamedExpression> output = Trees.output(table);
    Map<NamedExpression, List<Expression>> numbers = new HashMap<>();
    for (InternalRow row : Trees.list(table, "data", InternalRow.class)) {
      if (!(row instanceof GenericInternalRow)) {
        return;
      }
      Object[] cells = ((GenericInternalRow) row).values();
      for (int i = 0; i < cells.length; i++) {
        CellveilExpression call = InlineTables.maker(cells[i]);
        if (call != null) {
          hasCalls = true;
          columns.merge(
              output.get(i).exprId(),
              origins(call),
              (one, other) -> Origin.anyOf(List.of(one, other)));
        } else if (cells[i] == null || cells[i] instanceof Number) {
          numbers
              .computeIfAbsent(output.get(i), column -> new ArrayList<>())
              .add(Trees.literal(cells[i]));
        }
      }
    }
    numbers.forEach(versions::read);
  }

  private void readColumns(LogicalPlan plan) {
    Trees.eachExpression(plan, this::bindVariable);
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
    } else if (plan instanceof Expand) {
      for (Object row : Trees.list(plan, "projections", Object.class)) {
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
  }

  /** Each row of the plan is one of these lists of values. */
  private void readByPosition(LogicalPlan plan, List<List<Expression>> sides) {
    List<NamedExpression> output = Trees.output(plan);
    for (int i = 0; i < output.size(); i++) {
      int position = i;
      List<Expression> choices = sides.stream().map(side -> side.get(position)).collect(toList());
      columns.put(output.get(i).exprId(), common(choices));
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

  private void bindVariable(Expression expression) {
    if (MAP_OVER.contains(kind(expression))) {
      List<Expression> children = children(expression);
      List<Expression> variables = Trees.expressions(children.get(1), "arguments");
      Expression element = variables.get(kind(expression).equals("ArrayTransform") ? 0 : 1);
      columns.put(((NamedExpression) element).exprId(), origins(children.get(0)));
    }
  }

  Map<List<Integer>, Origin> origins(Expression value) {
    CellveilExpression call = CellveilExpression.of(value);
    if (call != null) {
      return Map.of(List.of(), Origin.madeBy(call, versions.ofResult(call)));
    }
    if (holdsNothing(value)) {
      return Map.of(List.of(), Origin.EXEMPT);
    }
    if (value instanceof SubqueryExpression) {
      boolean givesValues = kind(value).equals("ScalarSubquery") || kind(value).equals("ListQuery");
      LogicalPlan query = ((SubqueryExpression) value).plan();
      return givesValues ? origins(Trees.expressions(query, "output").get(0)) : Map.of();
    }
    List<Expression> children = children(value);
    if (children.isEmpty()) {
      boolean isColumn = value instanceof NamedExpression && value.resolved();
      return isColumn
          ? columns.getOrDefault(((NamedExpression) value).exprId(), Map.of())
          : Map.of();
    }
    if (dropsRecords(value, children) || (followsRespelling && RESPELL.contains(kind(value)))) {
      Map<List<Integer>, Origin> before = origins(children.get(0));
      boolean staysUnknown = before.isEmpty() && !(value instanceof Coalesce);
      return staysUnknown ? before : Origin.withoutRecords(before);
    }
    if (PASS_ON.contains(kind(value))) {
      return origins(children.get(0));
    }
    if (MAP_OVER.contains(kind(value)) && children.get(1) instanceof LambdaFunction) {
      return origins(children.get(1));
    }
    switch (kind(value)) {
      case "GetStructField":
      case "GetArrayStructFields":
        return Origin.field(origins(children.get(0)), (Integer) Trees.get(value, "ordinal"));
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

  private static boolean holdsNothing(Expression value) {
    Object constant = value instanceof Literal ? ((Literal) value).value() : value;
    return constant == null
        || UTF8String.EMPTY_UTF8.equals(constant)
        || kind(value).equals("RaiseError");
  }

  /** The two documented ways: coalesce of a column alone, and a cast to a type without records. */
  private static boolean dropsRecords(Expression value, List<Expression> children) {
    if (!(value instanceof Cast)) {
      return value instanceof Coalesce && children.size() == 1;
    }
    return value.resolved()
        && ColumnRecords.areIn(children.get(0).dataType())
        && !ColumnRecords.areIn(value.dataType());
  }

  private Map<List<Integer>, Origin> struct(List<Expression> namesAndValues) {
    List<Map<List<Integer>, Origin>> fields = new ArrayList<>();
    for (int i = 1; i < namesAndValues.size(); i += 2) {
      fields.add(origins(namesAndValues.get(i)));
    }
    return Origin.struct(fields);
  }

  /** The results of a conditional, without those that only pass on a NULL or a null marker. */
  private List<Expression> branches(List<Expression> children) {
    List<Expression> results = new ArrayList<>();
    for (int i = 0; i < children.size(); i += 2) {
      if (i + 1 == children.size()) {
        results.add(children.get(i));
        continue;
      }
      // What is found within one expression may become a view's metadata, which serves any reader.
      Boolean holds = followsRespelling ? Readers.decide(children.get(i)) : null;
      if (Boolean.TRUE.equals(holds)) {
        results.add(children.get(i + 1));
        break;
      }
      if (holds == null && !isGuard(children.get(i), uncast(children.get(i + 1)))) {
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

  private Map<List<Integer>, Origin> common(List<Expression> choices) {
    return Origin.anyOf(choices.stream().map(this::origins).collect(toList()));
  }
}
