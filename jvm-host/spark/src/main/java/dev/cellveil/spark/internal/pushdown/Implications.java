package dev.cellveil.spark.internal.pushdown;

import static dev.cellveil.spark.internal.pushdown.Conditions.FALSE;
import static dev.cellveil.spark.internal.pushdown.Conditions.TRUE;
import static dev.cellveil.spark.internal.pushdown.Conditions.all;
import static dev.cellveil.spark.internal.pushdown.Conditions.any;
import static dev.cellveil.spark.internal.pushdown.Conditions.isPlain;
import static dev.cellveil.spark.internal.support.Trees.children;
import static dev.cellveil.spark.internal.support.Trees.kind;
import static java.util.stream.Collectors.toList;

import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.TokenSearch;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.InSet;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.KnownNotNull;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/**
 * Finds what a condition on revealed values implies of the stored cells. Each answer holds wherever
 * the condition does, and is TRUE where nothing is known.
 *
 * <p>What a scan skips shows in its metrics. So nothing follows from a mask, nor from a reveal that
 * may turn out not to be this reader's.
 */
final class Implications {
  private final Settings settings;

  /** The comparisons whose constants have become tokens. */
  private final Set<Expression> translated = new HashSet<>();

  Implications(Settings settings) {
    this.settings = settings;
  }

  Expression of(Expression condition) {
    List<Expression> parts = children(condition);
    if (condition instanceof Literal) {
      return condition.equals(TRUE) ? TRUE : FALSE;
    }
    if (isPlain(condition)) {
      return condition;
    }
    switch (kind(condition)) {
      case "And":
        return dependsOnReader(condition)
            ? TRUE
            : all(parts.stream().map(this::of).collect(toList()));
      case "Or":
        return any(parts.stream().map(this::of).collect(toList()));
      case "If":
      case "CaseWhen":
        return ofBranches(parts, this::of);
      case "IsNull":
      case "IsNotNull":
        Expression cell = nullWith(parts.get(0), condition instanceof IsNotNull);
        return cell == null ? TRUE : condition.mapChildren(value -> cell);
      case "EqualTo":
      case "EqualNullSafe":
        Expression forwards = ofComparison(condition, parts.get(0), parts.subList(1, 2));
        return forwards.equals(TRUE)
            ? ofComparison(condition, parts.get(1), parts.subList(0, 1))
            : forwards;
      case "In":
        return ofComparison(condition, parts.get(0), parts.subList(1, parts.size()));
      case "InSet":
        return ofValues(condition, parts.get(0), Trees.list(condition, "hset", Object.class));
      default:
        return TRUE;
    }
  }

  /** Whether a part of it reads no column, as a test of membership that Spark cannot fold. */
  static boolean dependsOnReader(Expression condition) {
    return Conditions.conjuncts(condition).stream().anyMatch(part -> part.references().isEmpty());
  }

  /** {@code parts} are each condition and its result, and then any result for other rows. */
  private static Expression ofBranches(List<Expression> parts, UnaryOperator<Expression> implied) {
    for (int i = 0; i + 1 < parts.size(); i += 2) {
      if (!isPlain(parts.get(i))) {
        return TRUE;
      }
    }
    List<Expression> choices = new ArrayList<>();
    for (int i = 0; i < parts.size(); i += 2) {
      choices.add(
          i + 1 == parts.size()
              ? implied.apply(parts.get(i))
              : all(List.of(parts.get(i), implied.apply(parts.get(i + 1)))));
    }
    return any(choices);
  }

  private Expression ofComparison(Expression condition, Expression value, List<Expression> others) {
    if (others.stream().allMatch(Literal.class::isInstance)) {
      List<Object> values = others.stream().map(other -> other.eval(null)).collect(toList());
      boolean findsNull = kind(condition).equals("EqualNullSafe") && values.contains(null);
      return findsNull ? TRUE : ofValues(condition, value, values);
    }
    return kind(condition).equals("EqualNullSafe") && others.get(0).nullable()
        ? TRUE
        : ofLookups(value, others);
  }

  /** For {@code cell IN (protect('a', 'p', NULL, key_version), ...)}, which Spark cannot fold. */
  private Expression ofLookups(Expression cell, List<Expression> calls) {
    CellveilExpression first = callAt(calls.get(0));
    List<Object> values = new ArrayList<>();
    for (Expression node : calls) {
      CellveilExpression call = callAt(node);
      if (call == null
          || !call.call().function.returnsTokens()
          || !call.dataType().equals(node.dataType())
          || !(call.value() instanceof Literal)
          || !call.call().equals(first.call())
          || !call.value().dataType().equals(first.value().dataType())
          || !children(call).subList(1, 5).equals(children(first).subList(1, 5))) {
        return TRUE;
      }
      values.add(call.value().eval(null));
    }
    values.removeIf(Objects::isNull);
    return tokensOf(first, cell, values);
  }

  private Expression ofValues(Expression condition, Expression value, List<Object> values) {
    Expression implied = isOneOf(value, values.stream().filter(Objects::nonNull).collect(toList()));
    if (!implied.equals(TRUE)) {
      translated.add(condition);
    }
    return implied;
  }

  private Expression isOneOf(Expression given, List<Object> values) {
    Expression value = selected(given);
    List<Expression> parts = children(value);
    CellveilExpression call = callAt(value);
    if (call != null) {
      // A plain UDF gives a number or a date as text.
      List<Object> typed = Casts.undo(values, value.dataType(), call.dataType());
      return call.call().function.returnsTokens() || typed == null
          ? TRUE
          : tokensOf(call, call.value(), typed);
    }
    if (value instanceof Cast) {
      Expression source = parts.get(0);
      List<Object> before =
          source.dataType().equals(DataTypes.StringType)
              ? Casts.undoParsing(values, value.dataType(), spelledType(source))
              : Casts.undo(values, value.dataType(), source.dataType());
      return before == null ? TRUE : isOneOf(source, before);
    }
    // The helpers step round the null markers of a version 1 file in this way.
    if (value instanceof If && isPlain(parts.get(0)) && isPlain(parts.get(1))) {
      boolean mayBeKept = values.stream().anyMatch(one -> mayHold(parts.get(0), parts.get(1), one));
      return mayBeKept ? TRUE : isOneOf(parts.get(2), values);
    }
    if (kind(value).equals("CaseWhen")) {
      return ofBranches(parts, result -> isOneOf(result, values));
    }
    boolean isNone =
        value instanceof Literal
            && values.stream().noneMatch(one -> value.equals(new Literal(one, value.dataType())))
            && !Conditions.hasEqualSpellings(value.dataType());
    return isNone ? FALSE : TRUE;
  }

  private static boolean mayHold(Expression condition, Expression cell, Object value) {
    Expression constant = new Literal(value, cell.dataType());
    Expression known =
        Trees.rewrite(condition, node -> node.semanticEquals(cell) ? constant : node);
    return !known.references().isEmpty()
        || Conditions.hasEqualSpellings(cell.dataType())
        || Boolean.TRUE.equals(known.eval(null));
  }

  /** The type that a text was made from. A view gives a number so if some group sees a mask. */
  private DataType spelledType(Expression text) {
    Expression source = text instanceof Cast ? ((Cast) text).child() : callAt(text);
    return (source == null ? text : source).dataType();
  }

  /** Looks into a struct that the helpers or a view have rebuilt, for the field that is wanted. */
  private Expression selected(Expression value) {
    if (!(value instanceof GetStructField)) {
      return value;
    }
    Expression struct = uncast(selected(((GetStructField) value).child()));
    List<Expression> parts = children(struct);
    boolean keepsNull =
        struct instanceof If
            && parts.get(0) instanceof IsNull
            && parts.get(1) instanceof Literal
            && parts.get(1).eval(null) == null;
    Expression made = keepsNull ? uncast(parts.get(2)) : struct;
    if (!kind(made).equals("CreateNamedStruct")) {
      return value;
    }
    Expression field = children(made).get(2 * ((GetStructField) value).ordinal() + 1);
    boolean isTheSame =
        field.dataType().catalogString().equals(value.dataType().catalogString())
            && (!keepsNull || takesCellOf(field, children(parts.get(0)).get(0)));
    return isTheSame ? field : value;
  }

  /** Only then is the field NULL wherever the struct is. A NULL context would not make it so. */
  private boolean takesCellOf(Expression field, Expression struct) {
    return field.exists(
        node -> {
          CellveilExpression call = callAt(node);
          return call != null && call.value().exists(struct::semanticEquals);
        });
  }

  /** A cast gives such a struct the records of its fields. */
  private static Expression uncast(Expression struct) {
    return struct instanceof Cast ? ((Cast) struct).child() : struct;
  }

  private Expression tokensOf(CellveilExpression call, Expression cell, List<Object> values) {
    TokenSearch search = TokenSearch.of(call.call(), settings);
    return search == null ? TRUE : new TokenColumn(search, call, cell).holdsOneOf(values);
  }

  /**
   * The column that is NULL exactly where this revealed value is, or null. With {@code orBad} the
   * value may be NULL for a bad token too.
   */
  private Expression nullWith(Expression given, boolean orBad) {
    Expression value = selected(given);
    List<Expression> parts = children(value);
    CellveilExpression call = callAt(value);
    if (call != null) {
      SqlFunction function = call.call().function;
      Expression cell = Conditions.unpadded(call.value());
      return (function == SqlFunction.REVEAL || (orBad && function == SqlFunction.TRY_REVEAL))
              && Conditions.isColumn(cell)
              && TokenSearch.of(call.call(), settings) != null
          ? cell
          : null;
    }
    if (value instanceof If && isPlain(parts.get(0))) {
      Expression cell = nullWith(parts.get(2), orBad);
      return cell != null && cell.semanticEquals(Conditions.unpadded(parts.get(1))) ? cell : null;
    }
    boolean isSpelled = value instanceof Cast && value.dataType().equals(DataTypes.StringType);
    return isSpelled ? nullWith(parts.get(0), orBad) : null;
  }

  /**
   * What is left to check of a condition that {@link #of} was given. Its constants are hidden, as
   * Spark logs it beside the tokens that it gives a reader.
   */
  Expression remainder(Expression condition) {
    // Spark keeps an old node that equals its new one, so constants are hidden in two steps.
    return Trees.rewrite(
        Trees.rewrite(condition, this::remainderOfNode),
        node ->
            node instanceof KnownNotNull && HiddenLiteral.isOne(children(node).get(0))
                ? children(node).get(0)
                : node);
  }

  private Expression remainderOfNode(Expression node) {
    if (node instanceof IsNull || node instanceof IsNotNull) {
      Expression cell = nullWith(children(node).get(0), false);
      return cell == null ? node : node.mapChildren(value -> cell);
    }
    return translated.contains(node) ? withoutConstants(node) : node;
  }

  private static Expression withoutConstants(Expression comparison) {
    if (comparison instanceof InSet) {
      List<Object> values = Trees.list(comparison, "hset", Object.class);
      return HiddenSet.of(((InSet) comparison).child(), values);
    }
    return comparison.mapChildren(
        part ->
            part instanceof Literal && part.eval(null) != null
                ? new KnownNotNull(HiddenLiteral.of(part.eval(null), part.dataType()))
                : part);
  }

  /** A plain UDF keeps a file that it has read, so its stand-in must not read a later one. */
  private CellveilExpression callAt(Expression node) {
    try {
      return node instanceof CellveilExpression || settings.get(Settings.CONFIG_BASE64) != null
          ? CellveilExpression.of(node)
          : null;
    } catch (IllegalArgumentException analysisHasLetItPass) {
      return null;
    }
  }
}
