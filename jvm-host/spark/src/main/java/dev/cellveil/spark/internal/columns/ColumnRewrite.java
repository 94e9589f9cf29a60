package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.Leaf.append;
import static dev.cellveil.spark.internal.columns.SqlText.identifier;
import static dev.cellveil.spark.internal.columns.SqlText.literal;

import dev.cellveil.internal.adapters.Step;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * Rebuilds columns around changes to their leaves, for the DataFrame helpers and for views. It
 * writes SQL text, so that a Spark Connect client can use it too.
 */
public final class ColumnRewrite {
  private final StructType schema;
  private final Map<List<Step>, Function<String, String>> changes = new HashMap<>();
  private final Map<List<Step>, DataType> types = new HashMap<>();
  private final Map<List<Step>, Metadata> records = new HashMap<>();

  /** Every path that leads to a change. */
  private final Set<List<Step>> touched = new HashSet<>();

  public ColumnRewrite(StructType schema) {
    this.schema = schema;
  }

  /** Has a leaf's SQL put through {@code change}, after any earlier one, to give this type. */
  public void change(Leaf leaf, DataType type, UnaryOperator<String> change) {
    changes.merge(leaf.path, change, Function::andThen);
    types.put(leaf.path, type);
    for (int length = 1; length <= leaf.path.size(); length++) {
      touched.add(leaf.path.subList(0, length));
    }
  }

  /**
   * Replaces a target's record, and keeps those of its field's other parts. Any other metadata
   * describes values that are gone, as the length of a CHAR does.
   */
  public void record(Target target, String record) {
    Leaf leaf = target.leaf;
    Metadata before =
        records.computeIfAbsent(leaf.holder(), path -> ColumnRecords.alone(leaf.metadata));
    records.put(leaf.holder(), ColumnRecords.with(before, leaf.part(target.inside), record));
  }

  /** The top-level columns that change, with their new types and records. */
  public List<StructField> changedColumns() {
    List<StructField> changed = new ArrayList<>();
    for (StructField field : schema.fields()) {
      if (touched.contains(List.of(Step.named(field.name())))) {
        changed.add(changed(field, List.of(), false));
      }
    }
    return changed;
  }

  /** A rebuilt struct has its fields read from the old one, and so as nullable as that was. */
  private StructField changed(StructField field, List<Step> parent, boolean parentIsNullable) {
    List<Step> path = append(parent, Step.named(field.name()));
    boolean nullable = parentIsNullable || field.nullable();
    if (!touched.contains(path)) {
      return new StructField(field.name(), field.dataType(), nullable, field.metadata());
    }
    DataType type = changed(field.dataType(), path, nullable);
    return new StructField(field.name(), type, true, records.getOrDefault(path, Metadata.empty()));
  }

  private DataType changed(DataType type, List<Step> path, boolean nullable) {
    if (!touched.contains(path)) {
      return type;
    }
    if (type instanceof ArrayType) {
      ArrayType array = (ArrayType) type;
      return new ArrayType(
          changed(array.elementType(), append(path, Step.ELEMENT), array.containsNull()), true);
    }
    if (type instanceof MapType) {
      MapType map = (MapType) type;
      List<Step> values = append(path, Step.VALUE);
      return new MapType(
          changed(map.keyType(), append(path, Step.KEY), false),
          changed(map.valueType(), values, map.valueContainsNull()),
          map.valueContainsNull() || touched.contains(values));
    }
    if (!(type instanceof StructType)) {
      return types.get(path);
    }
    StructField[] fields = ((StructType) type).fields().clone();
    Arrays.setAll(fields, i -> changed(fields[i], path, nullable));
    return new StructType(fields);
  }

  /**
   * The SQL of what is at a path, with the changes. Arrays and maps on the way keep their shape.
   */
  public String sql(List<Step> path) {
    String name = path.get(0).name;
    DataType type = schema.apply(name).dataType();
    return select(
        type instanceof StructType ? SqlText.struct(name) : identifier(name), type, path, 1);
  }

  private String select(String sql, DataType type, List<Step> whole, int done) {
    if (done == whole.size()) {
      return rewrite(sql, type, whole);
    }
    List<Step> path = whole.subList(0, done + 1);
    Step step = whole.get(done);
    if (step.kind == Step.Kind.NAME) {
      DataType field = ((StructType) type).apply(step.name).dataType();
      return select(sql + "." + identifier(step.name), field, whole, done + 1);
    }
    String each = variable(path);
    if (step.kind == Step.Kind.ELEMENT) {
      return transform(sql, each, select(each, ((ArrayType) type).elementType(), whole, done + 1));
    }
    MapType map = (MapType) type;
    return step.kind == Step.Kind.KEY
        ? transform("map_keys(" + sql + ")", each, select(each, map.keyType(), whole, done + 1))
        : transformMap(
            "values", sql, whole.subList(0, done), select(each, map.valueType(), whole, done + 1));
  }

  private String rewrite(String sql, DataType type, List<Step> path) {
    if (!touched.contains(path)) {
      return sql;
    }
    if (type instanceof ArrayType) {
      List<Step> elements = append(path, Step.ELEMENT);
      String each = variable(elements);
      return transform(sql, each, rewrite(each, ((ArrayType) type).elementType(), elements));
    }
    if (type instanceof MapType) {
      return rewriteMap(sql, (MapType) type, path);
    }
    if (!(type instanceof StructType)) {
      return changes.get(path).apply(sql);
    }
    StringJoiner fields = new StringJoiner(", ");
    for (StructField field : ((StructType) type).fields()) {
      String value = sql + "." + identifier(field.name());
      fields.add(literal(field.name()));
      fields.add(rewrite(value, field.dataType(), append(path, Step.named(field.name()))));
    }
    return String.format("IF(%s IS NULL, NULL, named_struct(%s))", sql, fields);
  }

  private String rewriteMap(String sql, MapType map, List<Step> path) {
    List<Step> keys = append(path, Step.KEY);
    List<Step> values = append(path, Step.VALUE);
    String changed = sql;
    if (touched.contains(values)) {
      String value = rewrite(variable(values), map.valueType(), values);
      changed = transformMap("values", changed, path, value);
    }
    return touched.contains(keys)
        ? transformMap("keys", changed, path, rewrite(variable(keys), map.keyType(), keys))
        : changed;
  }

  static String transform(String array, String variable, String body) {
    return String.format("transform(%s, %s -> %s)", array, variable, body);
  }

  private static String transformMap(String side, String map, List<Step> path, String body) {
    return String.format(
        "transform_%s(%s, (%s, %s) -> %s)",
        side, map, variable(append(path, Step.KEY)), variable(append(path, Step.VALUE)), body);
  }

  /** The name of a lambda's variable for what is at a path. */
  static String variable(List<Step> path) {
    return "cellveil_"
        + (path.get(path.size() - 1).equals(Step.KEY) ? "key_" : "item_")
        + path.size();
  }
}
