package dev.cellveil.spark.internal.analysis;

import static dev.cellveil.spark.internal.support.Trees.children;
import static dev.cellveil.spark.internal.support.Trees.kind;
import static java.util.stream.Collectors.toList;

import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.Content;
import dev.cellveil.spark.internal.calls.Origin;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.Predicate;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;

/**
 * Follows a value through an expression, to the calls and the columns that it comes from.
 *
 * <p>An answer maps paths inside the value to their {@link Origin}. A path holds the positions of
 * struct fields, and passes through arrays and the values of maps. It is empty for the value
 * itself.
 */
final class ValueOrigins {
  static final Map<List<Integer>, Origin> EXEMPT = Map.of(List.of(), Origin.EXEMPT);

  /** How far a value is followed. */
  enum Reach {
    /** Within its expression, and as long as it stays as it is. */
    EXPRESSION,
    PLAN,
    /** As PLAN, and whatever is made of tokens in an unknown way keeps only its content. */
    FORGIVING
  }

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

  /** What is known of the columns that expressions refer to. */
  final Map<ExprId, Map<List<Integer>, Origin>> columns = new HashMap<>();

  final RowVersions versions = new RowVersions();

  private final Reach reach;
  private final Predicate<String> isNullMarker;

  ValueOrigins(Reach reach, Predicate<String> isNullMarker) {
    this.reach = reach;
    this.isNullMarker = isNullMarker;
  }

  /** The calls that made the whole of what is at each path. */
  Map<List<Integer>, CellveilExpression> of(Expression value) {
    Map<List<Integer>, CellveilExpression> calls = new HashMap<>();
    origins(value).forEach((path, origin) -> calls.put(path, origin.call));
    calls.values().removeIf(Objects::isNull);
    return calls;
  }

  void bindVariable(Expression expression) {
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
      return EXEMPT;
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
    boolean respells = reach != Reach.EXPRESSION && RESPELL.contains(kind(value));
    if (dropsRecords(value, children) || respells) {
      Map<List<Integer>, Origin> before = origins(children.get(0));
      boolean staysUnknown = before.isEmpty() && !(value instanceof Coalesce);
      return staysUnknown
          ? before
          : Origin.withoutRecords(
              before, content -> respells ? Derivations.of(value, content) : Content.UNTOLD);
    }
    if (PASS_ON.contains(kind(value)) || onlyChecksOverflow(value, children)) {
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
        return reach == Reach.FORGIVING ? derived(value, children) : Map.of();
    }
  }

  private Map<List<Integer>, Origin> derived(Expression function, List<Expression> children) {
    boolean mayHoldTokens = false;
    Content given = Content.UNTOLD;
    for (int i = 0; i < children.size(); i++) {
      Expression child = children.get(i);
      for (Origin cells : origins(child).values()) {
        mayHoldTokens |=
            cells == Origin.EXEMPT
                ? !child.references().isEmpty()
                : !cells.hasUnknown || !cells.records.isEmpty();
        given = Derivations.flowsInto(function, i, child) ? given.or(cells.content) : given;
      }
    }
    return mayHoldTokens
        ? Map.of(List.of(), Origin.derived(Derivations.of(function, given)))
        : Map.of();
  }

  /** A write puts this around a cast to a narrower number. One that rounds may spoil a token. */
  private static boolean onlyChecksOverflow(Expression value, List<Expression> children) {
    if (!kind(value).startsWith("CheckOverflowInTable") || !value.resolved()) {
      return false;
    }
    DataType given = uncast(children.get(0)).dataType();
    return !given.typeName().matches("float|double") && scale(given) <= scale(value.dataType());
  }

  private static int scale(DataType type) {
    return type instanceof DecimalType ? ((DecimalType) type).scale() : 0;
  }

  private boolean holdsNothing(Expression value) {
    return value instanceof Literal
        ? isNoValue(((Literal) value).value())
        : kind(value).equals("RaiseError");
  }

  /** Takes Spark's internal form of a cell. */
  boolean isNoValue(Object cell) {
    return cell == null || isNullMarker.test(cell.toString());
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
      Boolean holds = reach != Reach.EXPRESSION ? Readers.decide(children.get(i)) : null;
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

  Map<List<Integer>, Origin> common(List<Expression> choices) {
    return Origin.anyOf(choices.stream().map(this::origins).collect(toList()));
  }
}
