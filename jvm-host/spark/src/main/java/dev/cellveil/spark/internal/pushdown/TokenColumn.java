package dev.cellveil.spark.internal.pushdown;

import static dev.cellveil.spark.internal.pushdown.Conditions.TRUE;
import static dev.cellveil.spark.internal.pushdown.Conditions.all;
import static dev.cellveil.spark.internal.pushdown.Conditions.any;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.toList;

import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.TokenSearch;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.SortedSet;
import java.util.TreeSet;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
import org.apache.spark.sql.catalyst.expressions.EqualTo;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GreaterThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.LessThan;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.StringTrimRight;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * Writes the condition that a stored column holds the token of one of some values.
 *
 * <p>The condition lets through every row under a key version that the driver has no token for. So
 * a plan stays right after a rotation, and a row of a disabled version still gives its error.
 */
final class TokenColumn {
  /** More would make a method too large for HotSpot to compile, and would skip few files. */
  private static final int MOST_COMPARISONS = 48;

  private final TokenSearch search;
  private final Expression column;
  private final boolean mayBePadded;
  private final Expression context;
  private final Expression version;

  /** {@code cell} is what the call is given, or what its result is compared with. */
  TokenColumn(TokenSearch search, CellveilExpression call, Expression cell) {
    this.search = search;
    column = Conditions.unpadded(cell);
    mayBePadded = column != cell || search.ignoresPadding() || call.call().source.charWidth() > 0;
    context = Trees.children(call).get(3);
    version = call.resultVersion();
  }

  /** TRUE if the tokens cannot be listed. */
  Expression holdsOneOf(List<Object> values) {
    if (!Conditions.isColumn(column)
        || Conditions.hasEqualSpellings(column.dataType())
        || !(context instanceof Literal)) {
      return TRUE;
    }
    SortedMap<Integer, List<Object>> cells = null;
    for (Object value : values) {
      SortedMap<Integer, List<Object>> own = search.cells(value, context.eval(null));
      if (cells == null) {
        cells = own;
      } else {
        cells.keySet().retainAll(own.keySet());
        cells.forEach((known, found) -> found.addAll(own.get(known)));
      }
      if (cells.isEmpty()) {
        return TRUE;
      }
    }
    if (cells == null) {
      return Conditions.FALSE;
    }
    search.count(values.size());
    if (search.takesRowVersions()) {
      return besideVersions(cells);
    }
    Expression found = among(flatten(cells));
    return search.namesVersions() ? any(List.of(found, namesAnother(cells.keySet()))) : found;
  }

  private static List<Object> flatten(Map<Integer, List<Object>> cells) {
    return cells.values().stream().flatMap(List::stream).collect(toList());
  }

  private boolean areFew(List<Object> cells) {
    return cells.size() * (mayBePadded ? 2 : 1) <= MOST_COMPARISONS;
  }

  /** Never an IN, of which Delta would show the least and the greatest in a plan of its own. */
  private Expression among(List<Object> cells) {
    if (!mayBePadded) {
      return areFew(cells)
          ? any(cells.stream().map(cell -> equalTo(hidden(cell))).collect(toList()))
          : HiddenSet.of(column, cells);
    }
    List<Object> bare =
        cells.stream().map(cell -> ((UTF8String) cell).trimRight()).collect(toList());
    return areFew(cells)
        ? any(bare.stream().map(this::withAnySpaces).collect(toList()))
        : HiddenSet.of(new StringTrimRight(column), bare);
  }

  private Expression equalTo(Expression cell) {
    return new EqualTo(column, cell);
  }

  private Expression withAnySpaces(Object cell) {
    UTF8String end = UTF8String.concat((UTF8String) cell, UTF8String.fromString("!"));
    return between(column, hidden(cell), hidden(end));
  }

  private Expression hidden(Object cell) {
    return HiddenLiteral.of(cell, column.dataType());
  }

  private static Expression between(Expression value, Expression first, Expression end) {
    return all(List.of(new GreaterThanOrEqual(value, first), new LessThan(value, end)));
  }

  /** For the cells that start as tokens do, but not as those of these versions. */
  private Expression namesAnother(Set<Integer> known) {
    SortedSet<String> starts = new TreeSet<>();
    known.forEach(each -> starts.addAll(search.starts(each)));
    String family = search.starts(1).get(0).substring(0, 1);
    List<Expression> gaps = new ArrayList<>();
    String from = family;
    for (String start : starts) {
      if (!start.equals(from)) {
        gaps.add(between(column, bound(from), bound(start)));
      }
      from = after(start);
    }
    gaps.add(between(column, bound(from), bound(after(family))));
    return any(gaps);
  }

  /** The first text that comes after all that start with this one. */
  private static String after(String start) {
    int last = start.length() - 1;
    return start.substring(0, last) + (char) (start.charAt(last) + 1);
  }

  private Expression bound(String text) {
    return Trees.literal(
        column.dataType().equals(DataTypes.BinaryType) ? text.getBytes(UTF_8) : text);
  }

  private Expression besideVersions(SortedMap<Integer, List<Object>> cells) {
    if (version instanceof Literal) {
      List<Object> own = cells.get(number(version));
      return own == null ? TRUE : among(own);
    }
    List<Expression> parts = Trees.children(version);
    boolean isFilled = version instanceof Coalesce && parts.size() == 2 && number(parts.get(1)) > 0;
    Expression stored = isFilled ? parts.get(0) : version;
    if (!Conditions.isColumn(stored) || !stored.dataType().typeName().matches("integer|long")) {
      return TRUE;
    }
    int ofNull = isFilled ? number(parts.get(1)) : 0;
    List<Expression> choices = new ArrayList<>();
    if (areFew(flatten(cells))) {
      cells.forEach(
          (known, own) -> {
            Expression stated = new EqualTo(stored, like(stored, known));
            Expression holds = known == ofNull ? any(List.of(stated, new IsNull(stored))) : stated;
            choices.add(all(List.of(holds, among(own))));
          });
    } else {
      choices.add(among(flatten(cells)));
    }
    choices.add(isAnother(stored, cells.keySet()));
    choices.add(cells.containsKey(ofNull) ? Conditions.FALSE : new IsNull(stored));
    return any(choices);
  }

  /** {@code known} is ascending. */
  private static Expression isAnother(Expression stored, Set<Integer> known) {
    List<Expression> gaps = new ArrayList<>();
    int from = 0;
    for (int each : known) {
      if (from == 0) {
        gaps.add(new LessThan(stored, like(stored, each)));
      } else if (each != from) {
        gaps.add(between(stored, like(stored, from), like(stored, each)));
      }
      from = each + 1;
    }
    gaps.add(new GreaterThanOrEqual(stored, like(stored, from)));
    return any(gaps);
  }

  private static Expression like(Expression stored, int version) {
    return stored.dataType().equals(DataTypes.LongType)
        ? Trees.literal((long) version)
        : Trees.literal(version);
  }

  /** The version that a constant states, or 0. */
  private static int number(Expression constant) {
    String text = constant instanceof Literal ? "" + ((Literal) constant).value() : "";
    return text.matches("\\d{1,9}") ? Integer.parseInt(text) : 0;
  }
}
