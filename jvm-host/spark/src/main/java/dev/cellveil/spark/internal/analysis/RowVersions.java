package dev.cellveil.spark.internal.analysis;

import static dev.cellveil.spark.internal.support.ScalaValues.scalaList;

import dev.cellveil.CellveilException;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;

/**
 * Follows key versions through a plan, so that tokens can be held against the version beside them.
 *
 * <p>A version is known by its sources: an Integer for a constant, with 0 for NULL, the identity of
 * a column, or any other expression. After a union or a conditional it has several.
 */
final class RowVersions {
  /** The source of tokens that were stored without their version column. */
  static final String LOST = "lost";

  private static final Set<String> PASS_ON =
      Set.of(
          ("Alias Cast CheckOverflowInTableInsert AssertNotNull KnownNotNull First Last AnyValue"
                  + " CheckOverflowInTableWrite AggregateExpression WindowExpression")
              .split(" "));

  private final Map<ExprId, Set<Object>> columns = new HashMap<>();

  /** For each stored version column, what gives a row's version. */
  private final Map<Object, Expression> stored = new HashMap<>();

  /** Notes that each row of a column holds one of these values. */
  void read(NamedExpression column, List<Expression> choices) {
    if (column.toAttribute().dataType().typeName().matches("byte|short|integer|long|string|void")) {
      columns.put(column.exprId(), ofAny(choices));
    }
  }

  Set<Object> of(Expression value) {
    List<Expression> children = Trees.children(value);
    if (value instanceof Literal) {
      Object constant = ((Literal) value).value();
      String text = constant == null ? "0" : constant.toString();
      return Set.of(text.matches("\\d{1,9}") ? (Object) Integer.valueOf(text) : value);
    }
    if (children.isEmpty() && value instanceof NamedExpression) {
      ExprId column = ((NamedExpression) value).exprId();
      return columns.getOrDefault(column, Set.of(column));
    }
    if (PASS_ON.contains(Trees.kind(value))) {
      return of(children.get(0));
    }
    switch (Trees.kind(value)) {
      case "Coalesce":
        // A constant there only fills in for rows from before the column.
        boolean fills =
            children.size() == 2 && ValueOrigins.uncast(children.get(1)) instanceof Literal;
        return fills ? of(children.get(0)) : ofAny(children);
      case "If":
      case "CaseWhen":
        List<Expression> results = new ArrayList<>();
        for (int i = 1; i <= children.size(); i += 2) {
          results.add(children.get(Math.min(i, children.size() - 1)));
        }
        return ofAny(results);
      default:
        return Set.of(value.canonicalized());
    }
  }

  private Set<Object> ofAny(List<Expression> choices) {
    Set<Object> sources = new HashSet<>();
    choices.forEach(choice -> sources.addAll(of(choice)));
    return sources;
  }

  /** Of the tokens that a call makes. */
  Set<Object> ofResult(CellveilExpression made) {
    if (!"ff1".equals(made.call().signature.method)) {
      return Set.of();
    }
    return made.resultVersion() == null
        ? ofStored(made.call().record, List.of())
        : of(made.resultVersion());
  }

  /** Of tokens with this record, in a relation with these columns. */
  Set<Object> ofStored(String record, List<NamedExpression> relation) {
    int implied = ColumnRecords.impliedVersion(record);
    if (!ColumnRecords.isVersioned(record)) {
      return implied == 0 ? Set.of() : Set.of(implied);
    }
    Map<String, NamedExpression> byName = new HashMap<>();
    relation.forEach(column -> byName.put(column.name(), column));
    NamedExpression column = byName.get(columnOf(record, byName.keySet()));
    if (column == null) {
      return Set.of(LOST);
    }
    Object filled = scalaList(column, Trees.literal(implied));
    stored.put(
        column.exprId(),
        implied == 0 ? (Expression) column : Members.construct(Coalesce.class, filled));
    return Set.of(column.exprId());
  }

  boolean isStored(Object source) {
    return stored.containsKey(source);
  }

  /** What gives the version, if it has one source that is a constant or stored. Otherwise null. */
  Expression expression(Set<Object> sources) {
    Object only = sources.size() == 1 ? sources.iterator().next() : null;
    return only instanceof Integer ? Trees.literal(only) : stored.get(only);
  }

  static boolean isConstant(Set<Object> sources) {
    return sources.size() == 1 && sources.iterator().next() instanceof Integer;
  }

  /** Which of these names is that of a record's version column, or null. */
  static String columnOf(String record, Collection<String> names) {
    String recorded = ColumnRecords.member(record, "version_column");
    List<String> known = recorded.isEmpty() ? inPolicyFile() : List.of(recorded);
    return names.stream()
        .filter(name -> known.stream().anyMatch(name::equalsIgnoreCase))
        .findFirst()
        .orElse(null);
  }

  /** A call that was given a constant cannot know which column states it. */
  private static List<String> inPolicyFile() {
    try {
      var rules = Engine.of(Settings.current()).rules();
      List<String> names = new ArrayList<>(rules.setting("version_column"));
      rules
          .setting("tables")
          .forEach(table -> names.addAll(rules.setting("version_column." + table)));
      return names;
    } catch (CellveilException noPolicyFile) {
      return List.of();
    }
  }
}
