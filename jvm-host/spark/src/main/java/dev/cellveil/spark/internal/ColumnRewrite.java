package dev.cellveil.spark.internal;

import static dev.cellveil.spark.internal.SqlText.identifier;
import static dev.cellveil.spark.internal.SqlText.literal;
import static dev.cellveil.spark.internal.SqlText.struct;
import static java.util.stream.Collectors.joining;

import dev.cellveil.CellveilException;
import dev.cellveil.ColumnRule;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * Writes the expressions behind the DataFrame helpers. They are SQL text, so that a Spark Connect
 * client can use them too.
 */
final class ColumnRewrite {
  private final Engine engine;
  private final SqlFunction function;
  private final StructType schema;
  private final boolean plainUdfs;
  private final Map<List<String>, Target> targets = new HashMap<>();

  ColumnRewrite(Engine engine, SqlFunction function, StructType schema, boolean plainUdfs) {
    this.engine = engine;
    this.function = function;
    this.schema = schema;
    this.plainUdfs = plainUdfs;
  }

  /** Returns the new SQL of each top-level column. Null {@code columns} means {@code [columns]}. */
  Map<String, String> expressions(Map<String, String> columns) {
    for (Target target : choose(columns)) {
      if (targets.put(ColumnPath.resolve(schema, target.column, true), target) != null) {
        throw invalid("column \"" + target.column + "\" is named twice", "keep one entry for it");
      }
      try {
        engine.library.describe(target.policy);
      } catch (CellveilException e) {
        throw Errors.at("column \"" + target.column + "\"", e);
      }
    }
    Map<String, String> expressions = new LinkedHashMap<>();
    for (StructField field : schema.fields()) {
      List<String> path = List.of(field.name());
      if (leadsToTarget(path)) {
        String sql =
            field.dataType() instanceof StructType
                ? struct(field.name())
                : identifier(field.name());
        expressions.put(field.name(), rewrite(sql, field.dataType(), path, 0));
      }
    }
    return expressions;
  }

  /** As in the command line, a chosen column keeps its rule's context and null values. */
  private List<Target> choose(Map<String, String> columns) {
    List<ColumnRule> rules = engine.library.columns();
    List<Target> chosen = new ArrayList<>();
    if (columns == null) {
      rules.forEach(rule -> chosen.add(new Target(rule.column(), rule.policy(), rule)));
    } else {
      columns.forEach(
          (column, policy) -> {
            ColumnRule same =
                rules.stream()
                    .filter(r -> ColumnPath.same(schema, r.column(), column))
                    .min(Comparator.comparing(r -> !r.column().equals(column)))
                    .orElse(null);
            chosen.add(new Target(column, policy, same));
          });
    }
    if (chosen.isEmpty()) {
      throw invalid(
          "there is no column to " + function.sqlName(),
          "list columns under [columns] in the policy file, or pass a map of columns to policies");
    }
    return chosen;
  }

  private boolean leadsToTarget(List<String> path) {
    return targets.keySet().stream()
        .anyMatch(full -> full.size() >= path.size() && full.subList(0, path.size()).equals(path));
  }

  private String rewrite(String sql, DataType type, List<String> path, int depth) {
    String element = "cellveil_element_" + depth;
    if (type instanceof ArrayType) {
      String body = rewrite(element, ((ArrayType) type).elementType(), path, depth + 1);
      return String.format("transform(%s, %s -> %s)", sql, element, body);
    }
    if (type instanceof MapType) {
      String body = rewrite(element, ((MapType) type).valueType(), path, depth + 1);
      return String.format("transform_values(%1$s, (%2$s_key, %2$s) -> %3$s)", sql, element, body);
    }
    Target target = targets.get(path);
    if (target != null) {
      try {
        return replace(sql, type, target);
      } catch (CellveilException e) {
        throw Errors.at("column \"" + target.column + "\"", e);
      }
    }
    StringJoiner fields = new StringJoiner(", ");
    for (StructField field : ((StructType) type).fields()) {
      List<String> inner = new ArrayList<>(path);
      inner.add(field.name());
      String value = sql + "." + identifier(field.name());
      fields.add(literal(field.name()));
      fields.add(leadsToTarget(inner) ? rewrite(value, field.dataType(), inner, depth) : value);
    }
    return String.format("IF(%s IS NULL, NULL, named_struct(%s))", sql, fields);
  }

  private String replace(String sql, DataType type, Target target) {
    ValueType input = CatalystValues.valueType(type);
    ValueType result = function.resultType(engine.library, target.policy, null, input);
    List<String> markers =
        target.rule == null ? engine.library.nullValues() : target.rule.nullValues();
    NullValues nullValues = new NullValues(markers, input, result);
    String call = call(sql, result, target);
    if (function == SqlFunction.PROTECT) {
      call = nullValues.refusingClashes(call, target.column);
    }
    return nullValues.unlessKept(sql, call);
  }

  private String call(String sql, ValueType result, Target target) {
    String name = function.sqlName();
    String arguments = sql + ", " + literal(target.policy);
    if (target.rule != null && target.rule.context().isPresent()) {
      name += "_with_context";
      arguments += ", " + context(target.rule.context().get());
    }
    if (!plainUdfs || result.equals(ValueType.TEXT)) {
      return name + "(" + arguments + ")";
    }
    return result.equals(ValueType.BINARY)
        ? name + "_binary(" + arguments + ")"
        : "CAST(" + name + "(" + arguments + ") AS " + CatalystValues.dataType(result).sql() + ")";
  }

  private String context(String column) {
    List<String> path = ColumnPath.resolve(schema, column, false);
    if (targets.containsKey(path)) {
      throw invalid(
          "its context, \"" + column + "\", would change too",
          "take the context from a column that stays as it is");
    }
    String fields = path.stream().skip(1).map(name -> "." + identifier(name)).collect(joining());
    return fields.isEmpty() ? identifier(path.get(0)) : struct(path.get(0)) + fields;
  }

  private static CellveilException invalid(String problem, String remedy) {
    return new CellveilException(ErrorKind.INVALID_ARGUMENT, problem, remedy);
  }

  private static final class Target {
    final String column;
    final String policy;

    /** Null for a column that {@code [columns]} does not name. */
    final ColumnRule rule;

    Target(String column, String policy, ColumnRule rule) {
      this.column = column;
      this.policy = policy;
      this.rule = rule;
    }
  }
}
