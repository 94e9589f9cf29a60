package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.identifier;
import static java.util.stream.Collectors.joining;

import com.google.gson.annotations.SerializedName;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.internal.adapters.Step;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.calls.RecordKeeper;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** Writes one column of a generated view, against the real schema of its table. */
final class ViewColumn {
  /** Where a view's rules come from. */
  static final class Source {
    /** Those of a version 1 file, by path. If null, the session's policy file has them. */
    Map<String, Rule> rules;

    /** An entry of that file's {@code [tables]}, or null. */
    String table;
  }

  static final class Rule {
    String policy;
    String context;

    @SerializedName("null_values")
    List<String> nullValues = List.of();
  }

  /** From the most that a reader may see to the least. */
  private enum Visibility {
    CLEAR,
    MASKED,
    TOKEN,
    NULL
  }

  /** The SQL that stands behind each name that ends in one key of a map, as attributes.email. */
  final Map<String, String> lookups = new HashMap<>();

  private final Engine engine;
  private final String column;
  private final Source source;
  private final StructType schema;
  private final Planner planner;
  private final RecordKeeper records;
  private final Map<String, List<Target>> targetsByPath = new HashMap<>();
  private final Map<List<Object>, Target> targets = new LinkedHashMap<>();

  /** By the SQL that tells a member, what each group sees of the targets that it names. */
  private final Map<String, Map<List<Object>, Visibility>> groups = new LinkedHashMap<>();

  ViewColumn(Engine engine, StructType table, String column, Source source) {
    if (source == null) {
      throw ViewFunction.malformed();
    }
    this.engine = engine;
    this.column = column;
    this.source = source;
    StructType known = withFieldAt(table, column);
    for (Rule rule : source.rules == null ? List.<Rule>of() : source.rules.values()) {
      known = rule.context == null ? known : withFieldAt(known, rule.context);
    }
    schema = known;
    planner = new Planner(engine, schema);
    records = new RecordKeeper(engine, Warnings::logOnce);
  }

  /**
   * Where the helpers would find no place or two, a view reads a dotted name as SQL does: a
   * struct's field comes before a column with a dot in its name, and a map is looked into by key.
   */
  private StructType withFieldAt(StructType table, String name) {
    int readings = ColumnPath.find(table, name).size();
    DataType type = readings == 1 || !name.contains(".") ? null : typeAt(table, name);
    if (type == null) {
      return table;
    }
    if (readings == 0) {
      lookups.put(name, dotted(name));
      return table.add(name, type);
    }
    return new StructType(
        Arrays.stream(table.fields())
            .filter(field -> !field.name().equalsIgnoreCase(name))
            .toArray(StructField[]::new));
  }

  private static DataType typeAt(StructType table, String name) {
    DataType type = table;
    for (String part : name.split("\\.", -1)) {
      if (type instanceof StructType) {
        type =
            Arrays.stream(((StructType) type).fields())
                .filter(field -> field.name().equalsIgnoreCase(part))
                .map(StructField::dataType)
                .findFirst()
                .orElse(null);
      } else {
        type = type instanceof MapType ? ((MapType) type).valueType() : null;
      }
    }
    return type;
  }

  private static String dotted(String name) {
    String[] parts = name.split("\\.", -1);
    return SqlText.struct(parts[0])
        + Arrays.stream(parts).skip(1).map(part -> "." + identifier(part)).collect(joining());
  }

  /** Where two of a group's paths meet, a name beats a wildcard, and then the stricter wins. */
  void addGroup(String isMember, Map<String, String> visibilities) {
    Map<List<Object>, Visibility> seen = new HashMap<>();
    List<String> paths = new ArrayList<>(visibilities.keySet());
    paths.sort(
        Comparator.comparing((String path) -> !path.contains("*"))
            .thenComparing(path -> visibility(visibilities.get(path))));
    for (String path : paths) {
      for (Target target : targetsByPath.computeIfAbsent(path, this::targetsAt)) {
        List<Object> identity = List.of(target.leaf, target.inside);
        targets.put(identity, target);
        seen.put(identity, visibility(visibilities.get(path)));
      }
    }
    groups.put(isMember, seen);
  }

  private static Visibility visibility(String name) {
    return Arrays.stream(Visibility.values())
        .filter(visibility -> visibility.name().equalsIgnoreCase(name))
        .findAny()
        .orElseThrow(ViewFunction::malformed);
  }

  private List<Target> targetsAt(String path) {
    if (source.rules != null) {
      Rule rule = source.rules.get(path);
      if (rule == null || rule.policy == null) {
        throw ViewFunction.malformed();
      }
      return List.of(planner.target(path, rule.policy, rule.context, rule.nullValues));
    }
    if (!records.strict) {
      throw ErrorKind.INVALID_CONFIG.error(
          "the view was made from a policy file of version 2, and the session has none such",
          "register that file, or set " + Settings.CONFIG);
    }
    return planner.byComponent(Operation.REVEAL, source.table, Map.of(), List.of(path));
  }

  String sql() {
    List<Step> path = path();
    if (path == null) {
      return dotted(column);
    }
    ColumnRewrite rewrite = new ColumnRewrite(schema);
    targets.forEach(
        (identity, target) -> {
          if (!target.leaf.isUnder(path)) {
            return;
          }
          UnaryOperator<String> choice = choice(identity, target);
          String each = ColumnRewrite.variable(target.leaf.path);
          // Several values in one cell are revealed in turn, and each must read the last just once.
          rewrite.change(
              target.leaf,
              target.leaf.type,
              target.inside.isEmpty()
                  ? choice
                  : cell ->
                      ColumnRewrite.transform("array(" + cell + ")", each, choice.apply(each))
                          + "[0]");
        });
    return rewrite.sql(path);
  }

  /** Null for a name that only Spark may know, such as {@code _metadata.file_name}. */
  private List<Step> path() {
    if (ColumnPath.find(schema, column).isEmpty()) {
      List<Target> named = targetsByPath.getOrDefault(column, List.of());
      if (named.size() == 1 && named.get(0).inside.isEmpty()) {
        return named.get(0).leaf.path;
      }
      if (!named.isEmpty()) {
        throw ErrorKind.INVALID_CONFIG.error(
            "\""
                + column
                + "\" names several fields or a value inside a cell, and so no one column",
            "list the column that holds them under the view's `columns`");
      }
      if (targets.isEmpty() && column.startsWith("_metadata.")) {
        return null;
      }
    }
    return ColumnPath.resolve(schema, column);
  }

  /**
   * Someone in several groups gets the most that any of them allows, and the default is the token.
   */
  private UnaryOperator<String> choice(List<Object> identity, Target target) {
    Map<Visibility, String> members = new EnumMap<>(Visibility.class);
    for (String isMember : groups.keySet()) {
      Visibility seen = groups.get(isMember).getOrDefault(identity, Visibility.TOKEN);
      members.merge(seen, isMember, (earlier, next) -> earlier + " OR " + next);
    }
    if (members.containsKey(Visibility.NULL) && target.leaf.isKey()) {
      throw ErrorKind.INVALID_CONFIG.error(
          target.place() + " holds the keys of a map, which cannot be NULL",
          "give that group the token");
    }
    Map<Visibility, UnaryOperator<String>> results = new EnumMap<>(Visibility.class);
    members.keySet().forEach(visibility -> results.put(visibility, result(visibility, target)));
    // A mask is text whatever the column's type, and all branches must agree.
    boolean asText =
        members.containsKey(Visibility.MASKED) && !(target.leaf.type instanceof StringType);
    UnaryOperator<String> typed = sql -> asText ? "CAST(" + sql + " AS STRING)" : sql;
    return cell -> {
      StringBuilder sql = new StringBuilder("CASE");
      for (Visibility visibility : results.keySet()) {
        sql.append(" WHEN " + members.get(visibility));
        sql.append(" THEN " + typed.apply(results.get(visibility).apply(cell)));
      }
      return sql + " ELSE " + typed.apply(cell) + " END";
    };
  }

  private UnaryOperator<String> result(Visibility visibility, Target target) {
    if (visibility == Visibility.TOKEN || visibility == Visibility.NULL) {
      return cell -> visibility == Visibility.TOKEN ? cell : "NULL";
    }
    SqlFunction function =
        visibility == Visibility.CLEAR ? SqlFunction.REVEAL : SqlFunction.REVEAL_MASKED;
    return TargetCall.of(engine, records, function, target, target.storedVersion(), false)
        ::unrestoredSql;
  }
}
