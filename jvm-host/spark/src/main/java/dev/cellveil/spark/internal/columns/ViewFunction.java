package dev.cellveil.spark.internal.columns;

import com.google.gson.Gson;
import com.google.gson.JsonParseException;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.spark.internal.calls.NamedFunction;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.analysis.UnresolvedAttribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnresolvedNamedLambdaVariable;
import org.apache.spark.sql.catalyst.parser.CatalystSqlParser$;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;

/**
 * The function that {@code cellveil sql views} calls, as it cannot know a table's schema. At
 * analysis it gives way to the SQL of a {@link ViewColumn}, which Spark goes on to resolve.
 *
 * <p>Stored views hold these calls, so every form of them must go on working.
 */
public final class ViewFunction {
  private static final String NAME = "cellveil_view_column";
  private static final String USAGE =
      NAME
          + "(struct(*), column, rules[, is_member, map(path, visibility, ...)]...)"
          + " - Returns a column as the reader's groups may see it.";

  public static final NamedFunction FUNCTION = new NamedFunction(NAME, USAGE, ViewFunction::call);

  private ViewFunction() {}

  private static Expression call(List<Expression> arguments) {
    try {
      return build(arguments);
    } catch (CellveilException e) {
      throw Errors.forSpark("a generated view", e);
    }
  }

  private static Expression build(List<Expression> arguments) {
    if (arguments.size() < 3
        || arguments.size() % 2 == 0
        || !(arguments.get(0).dataType() instanceof StructType)) {
      throw malformed();
    }
    ViewColumn column =
        new ViewColumn(
            Engine.of(Settings.current()),
            (StructType) arguments.get(0).dataType(),
            text(arguments.get(1)),
            json(text(arguments.get(2))));
    Map<String, Expression> standIns = new HashMap<>();
    for (int i = 3; i < arguments.size(); i += 2) {
      if (!(arguments.get(i).dataType() instanceof BooleanType)) {
        throw malformed();
      }
      String isMember = "cellveil_group_" + i;
      standIns.put(isMember, arguments.get(i));
      column.addGroup(isMember, pairs(arguments.get(i + 1)));
    }
    Expression parsed = parse(column.sql());
    column.lookups.forEach((name, sql) -> standIns.put(name, parse(sql)));
    return replace(parsed, standIns);
  }

  private static Expression parse(String sql) {
    return CatalystSqlParser$.MODULE$.parseExpression(sql);
  }

  /** Within a lambda, the parser takes every name for a variable. */
  private static Expression replace(Expression node, Map<String, Expression> standIns) {
    if (node instanceof UnresolvedAttribute || node instanceof UnresolvedNamedLambdaVariable) {
      List<String> parts = ScalaValues.toList(node.productElement(0), String.class);
      return parts.size() == 1 ? standIns.getOrDefault(parts.get(0), node) : node;
    }
    return node.mapChildren(child -> replace(child, standIns));
  }

  private static Object constant(Expression argument, Class<?> type) {
    Object value =
        argument.foldable() && type.isInstance(argument.dataType()) ? argument.eval(null) : null;
    if (value == null) {
      throw malformed();
    }
    return value;
  }

  private static String text(Expression argument) {
    return constant(argument, StringType.class).toString();
  }

  private static Map<String, String> pairs(Expression argument) {
    MapData map = (MapData) constant(argument, MapType.class);
    MapType type = (MapType) argument.dataType();
    Map<String, String> pairs = new LinkedHashMap<>();
    for (int i = 0; i < map.numElements(); i++) {
      pairs.put(
          String.valueOf(map.keyArray().get(i, type.keyType())),
          String.valueOf(map.valueArray().get(i, type.valueType())));
    }
    return pairs;
  }

  private static ViewColumn.Source json(String text) {
    try {
      return new Gson().fromJson(text, ViewColumn.Source.class);
    } catch (JsonParseException e) {
      throw malformed();
    }
  }

  static CellveilException malformed() {
    return ErrorKind.INVALID_ARGUMENT.error(
        "the arguments are not those that `cellveil sql views` writes",
        "run its statements as they are");
  }
}
