package dev.cellveil.spark.internal;

import static dev.cellveil.spark.internal.SqlText.identifier;
import static java.util.stream.Collectors.joining;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.adapters.Step;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** A place in a schema that holds values: no struct, array or map. */
final class Leaf {
  final List<Step> path;
  final DataType type;

  /** Of the innermost field on the path, which keeps the records of its arrays and maps too. */
  final Metadata metadata;

  private Leaf(List<Step> path, DataType type, Metadata metadata) {
    this.path = path;
    this.type = type;
    this.metadata = metadata;
  }

  /** In the schema's order. */
  static List<Leaf> of(StructType schema) {
    List<Leaf> leaves = new ArrayList<>();
    collect(schema, List.of(), Metadata.empty(), leaves);
    return leaves;
  }

  private static void collect(DataType type, List<Step> path, Metadata metadata, List<Leaf> into) {
    if (type instanceof StructType) {
      for (StructField field : ((StructType) type).fields()) {
        collect(field.dataType(), append(path, Step.named(field.name())), field.metadata(), into);
      }
    } else if (type instanceof ArrayType) {
      collect(((ArrayType) type).elementType(), append(path, Step.ELEMENT), metadata, into);
    } else if (type instanceof MapType) {
      collect(((MapType) type).keyType(), append(path, Step.KEY), metadata, into);
      collect(((MapType) type).valueType(), append(path, Step.VALUE), metadata, into);
    } else {
      into.add(new Leaf(path, type, metadata));
    }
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

  String name() {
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
   * Which of its holder's {@link ColumnRecords} is about this leaf, or a value inside its cells.
   */
  String part(String inside) {
    List<Step> below = new ArrayList<>(path.subList(holder().size(), path.size()));
    below.removeIf(Step.ELEMENT::equals);
    String keys =
        below.contains(Step.KEY) ? below.stream().map(Step::toString).collect(joining(".")) : "";
    return keys.isEmpty() || inside.isEmpty() ? keys + inside : keys + "." + inside;
  }

  boolean isKey() {
    return path.get(path.size() - 1).equals(Step.KEY);
  }

  /** By name, as Spark 3.5 lacks the type. */
  boolean isVariant() {
    return type.typeName().equals("variant");
  }

  CellveilException variantRefused() {
    return new CellveilException(
        ErrorKind.WRONG_TYPE,
        place() + " is a VARIANT, and no rule can be applied to one or inside one",
        "cast it to a STRUCT and name its fields, or make it text with to_json");
  }

  /** The SQL that reads it as the context of another column. */
  String contextSql() {
    if (path.stream().anyMatch(step -> step.kind != Step.Kind.NAME)) {
      throw new CellveilException(
          ErrorKind.INVALID_ARGUMENT,
          "its context, \"" + name() + "\", is in an array or a map",
          "take the context from a column that has one value in each row");
    }
    String column = path.get(0).name;
    String fields =
        path.stream().skip(1).map(step -> "." + identifier(step.name)).collect(joining());
    return fields.isEmpty() ? identifier(column) : SqlText.struct(column) + fields;
  }
}
