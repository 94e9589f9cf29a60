package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.identifier;
import static java.util.stream.Collectors.joining;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.adapters.Step;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.util.CharVarcharUtils;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.CharType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** A place in a schema that holds values: no struct, array or map. */
public final class Leaf {
  final List<Step> path;
  public final DataType type;

  /** Of the innermost field on the path, which keeps the records of its arrays and maps too. */
  final Metadata metadata;

  /** The top-level column. */
  private final StructField column;

  private Leaf(StructField column, List<Step> path, DataType type, Metadata metadata) {
    this.column = column;
    this.path = path;
    this.type = type;
    this.metadata = metadata;
  }

  /** Whether its table declares it a CHAR, which Spark fills with spaces and shows as a STRING. */
  boolean isPadded() {
    DataType declared = CharVarcharUtils.getRawType(column.metadata()).getOrElse(column::dataType);
    List<Leaf> leaves = new ArrayList<>();
    new Leaf(column, path.subList(0, 1), declared, metadata).collect(leaves);
    return leaves.stream()
        .anyMatch(leaf -> leaf.type instanceof CharType && leaf.path.equals(path));
  }

  /** In the schema's order. */
  static List<Leaf> of(StructType schema) {
    List<Leaf> leaves = new ArrayList<>();
    for (StructField column : schema.fields()) {
      List<Step> path = List.of(Step.named(column.name()));
      new Leaf(column, path, column.dataType(), column.metadata()).collect(leaves);
    }
    return leaves;
  }

  /** Adds this place, or else the leaves beneath it. */
  private void collect(List<Leaf> into) {
    if (type instanceof StructType) {
      for (StructField field : ((StructType) type).fields()) {
        below(Step.named(field.name()), field.dataType(), field.metadata()).collect(into);
      }
    } else if (type instanceof ArrayType) {
      below(Step.ELEMENT, ((ArrayType) type).elementType(), metadata).collect(into);
    } else if (type instanceof MapType) {
      below(Step.KEY, ((MapType) type).keyType(), metadata).collect(into);
      below(Step.VALUE, ((MapType) type).valueType(), metadata).collect(into);
    } else {
      into.add(this);
    }
  }

  private Leaf below(Step step, DataType inner, Metadata innerMetadata) {
    return new Leaf(column, append(path, step), inner, innerMetadata);
  }

  static List<Step> append(List<Step> path, Step step) {
    List<Step> longer = new ArrayList<>(path);
    longer.add(step);
    return longer;
  }

  /** The shortest dotted path that a rule could use. */
  static String name(List<Step> path) {
    return path.stream()
        .filter(step -> step.kind == Step.Kind.NAME || step.kind == Step.Kind.KEY)
        .map(Step::toString)
        .collect(joining("."));
  }

  /** The leaf that a record means by this name, or null. */
  static Leaf named(List<Leaf> leaves, String name) {
    String folded = ColumnPath.fold(name);
    return leaves.stream()
        .filter(leaf -> ColumnPath.fold(leaf.name()).equals(folded))
        .min(Comparator.comparing(leaf -> !leaf.name().equals(name)))
        .orElse(null);
  }

  /** Its schema, with the {@link #metadata} changed. */
  DataType withMetadata(StructType schema, UnaryOperator<Metadata> change) {
    return withMetadata(schema, holder(), change);
  }

  private static DataType withMetadata(
      DataType type, List<Step> rest, UnaryOperator<Metadata> change) {
    List<Step> below = rest.subList(1, rest.size());
    if (type instanceof ArrayType) {
      ArrayType array = (ArrayType) type;
      return new ArrayType(withMetadata(array.elementType(), below, change), array.containsNull());
    }
    if (type instanceof MapType) {
      MapType map = (MapType) type;
      boolean inKeys = rest.get(0).equals(Step.KEY);
      return new MapType(
          inKeys ? withMetadata(map.keyType(), below, change) : map.keyType(),
          inKeys ? map.valueType() : withMetadata(map.valueType(), below, change),
          map.valueContainsNull());
    }
    StructField[] fields = ((StructType) type).fields().clone();
    int position = ((StructType) type).fieldIndex(rest.get(0).name);
    StructField field = fields[position];
    fields[position] =
        new StructField(
            field.name(),
            below.isEmpty() ? field.dataType() : withMetadata(field.dataType(), below, change),
            field.nullable(),
            below.isEmpty() ? change.apply(field.metadata()) : field.metadata());
    return new StructType(fields);
  }

  public String name() {
    return name(path);
  }

  String place() {
    return "column \"" + name() + "\"";
  }

  boolean isUnder(List<Step> start) {
    return path.size() >= start.size() && path.subList(0, start.size()).equals(start);
  }

  /** The path of the field whose {@link #metadata} this is. */
  List<Step> holder() {
    int length = path.size();
    while (path.get(length - 1).kind != Step.Kind.NAME) {
      length--;
    }
    return path.subList(0, length);
  }

  /**
   * Which of its holder's {@code ColumnRecords} is about this leaf, or a value inside its cells.
   */
  String part(String inside) {
    List<Step> below = new ArrayList<>(path.subList(holder().size(), path.size()));
    below.removeIf(Step.ELEMENT::equals);
    String keys =
        below.contains(Step.KEY) ? below.stream().map(Step::toString).collect(joining(".")) : "";
    return keys.isEmpty() || inside.isEmpty() ? keys + inside : keys + "." + inside;
  }

  /** That of its whole cells, or null. */
  String record() {
    return ColumnRecords.read(metadata, part(""));
  }

  boolean isKey() {
    return path.get(path.size() - 1).equals(Step.KEY);
  }

  /** By name, as Spark 3.5 lacks the type. */
  boolean isVariant() {
    return type.typeName().equals("variant");
  }

  CellveilException variantRefused() {
    return ErrorKind.WRONG_TYPE.error(
        place() + " is a VARIANT, and no rule can be applied to one or inside one",
        "cast it to a STRUCT and name its fields, or make it text with to_json");
  }

  /** The SQL that reads it as the context of another column. */
  String contextSql() {
    if (path.stream().anyMatch(step -> step.kind != Step.Kind.NAME)) {
      throw ErrorKind.INVALID_ARGUMENT.error(
          "its context, \"" + name() + "\", is in an array or a map",
          "take the context from a column that has one value in each row");
    }
    String column = path.get(0).name;
    String fields =
        path.stream().skip(1).map(step -> "." + identifier(step.name)).collect(joining());
    return fields.isEmpty() ? identifier(column) : SqlText.struct(column) + fields;
  }
}
