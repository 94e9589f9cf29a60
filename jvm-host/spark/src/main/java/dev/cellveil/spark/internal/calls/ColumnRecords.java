package dev.cellveil.spark.internal.calls;

import com.google.gson.Gson;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.MetadataBuilder;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * Keeps the record of how a column was protected in its field's metadata, which Parquet and Delta
 * store. The component writes and reads the record's text.
 *
 * <p>A {@code part} is {@link #VALUES}, {@link #MAP_KEYS}, or the path of a value inside a cell.
 */
public final class ColumnRecords {
  /** The field's own values, or the elements of its array, or the values of its map. */
  public static final String VALUES = "";

  static final String MAP_KEYS = "key";

  private static final String NULL_VERSION = "null_version";

  private ColumnRecords() {}

  /** Returns the record, or null if there is none. */
  public static String read(Metadata metadata, String part) {
    try {
      return metadata.contains(name(part)) ? metadata.getString(name(part)) : null;
    } catch (ClassCastException notText) {
      return null;
    }
  }

  /**
   * Takes a path as {@code ValueOrigins} writes it, its dotted name, and the record of its values.
   */
  public interface Visitor {
    void visit(List<Integer> path, String name, String record);
  }

  /** Visits the records of a column and of the fields beneath it. */
  public static void each(StructField column, Visitor visitor) {
    each(column, List.of(), column.name(), visitor);
  }

  private static void each(StructField field, List<Integer> path, String name, Visitor visitor) {
    String record = read(field.metadata(), VALUES);
    if (record != null) {
      visitor.visit(path, name, record);
    }
    DataType type = Source.innermost(field.dataType());
    if (type instanceof StructType) {
      StructField[] fields = ((StructType) type).fields();
      for (int i = 0; i < fields.length; i++) {
        List<Integer> inner = new ArrayList<>(path);
        inner.add(i);
        each(fields[i], inner, name + "." + fields[i].name(), visitor);
      }
    }
  }

  public static boolean areIn(DataType type) {
    List<String> found = new ArrayList<>();
    each(new StructField("", type, true, Metadata.empty()), (path, name, text) -> found.add(name));
    return !found.isEmpty();
  }

  public static StructField fieldOf(NamedExpression column) {
    Attribute attribute = column.toAttribute();
    return new StructField(attribute.name(), attribute.dataType(), true, attribute.metadata());
  }

  /** A member of a record as text, or null if it has none or is damaged. */
  public static String member(String record, String name) {
    try {
      JsonElement member =
          record == null ? null : JsonParser.parseString(record).getAsJsonObject().get(name);
      return member == null ? null : member.getAsString();
    } catch (JsonParseException | IllegalStateException | UnsupportedOperationException notOurs) {
      return null;
    }
  }

  public static boolean isOfTokens(String record) {
    return member(record, "policy") != null && member(record, "masked") == null;
  }

  /** A member that is a version, or 0. A record comes with the data, so it may hold anything. */
  public static int number(String record, String name) {
    String text = member(record, name);
    return text != null && text.matches("\\d{1,9}") ? Integer.parseInt(text) : 0;
  }

  /** The record with a member set, or removed if the value is null. A null record stays null. */
  public static String withMember(String record, String name, Object value) {
    if (member(record, name) == null && value == null) {
      return record;
    }
    JsonObject members = JsonParser.parseString(record).getAsJsonObject();
    members.remove(name);
    if (value != null) {
      members.add(name, new Gson().toJsonTree(value));
    }
    return members.toString();
  }

  /** Whether a column beside the tokens says which key version made them. */
  public static boolean isVersioned(String record) {
    return member(record, "version_column") != null;
  }

  /** The version of FF1 tokens whose row states none, or 0 if the record does not tell. */
  public static int impliedVersion(String record) {
    if (isVersioned(record)) {
      return number(record, NULL_VERSION);
    }
    return isOfTokens(record) ? Math.max(1, number(record, "key_version")) : 0;
  }

  /** For a table that gains its version column, in which the rows that it had hold NULL. */
  public static String withImpliedVersion(String record, int version) {
    return withMember(record, NULL_VERSION, version == 0 ? null : version);
  }

  /** Returns the metadata with this record in place of any other. A null record removes it. */
  public static Metadata with(Metadata metadata, String part, String record) {
    MetadataBuilder builder = new MetadataBuilder().withMetadata(metadata);
    return (record == null ? builder.remove(name(part)) : builder.putString(name(part), record))
        .build();
  }

  /** Returns the records without the rest of the metadata. */
  public static Metadata alone(Metadata metadata) {
    MetadataBuilder builder = new MetadataBuilder().withMetadata(metadata);
    for (String name : JsonParser.parseString(metadata.json()).getAsJsonObject().keySet()) {
      if (!name.equals(name(VALUES)) && !name.startsWith(name(VALUES) + ".")) {
        builder.remove(name);
      }
    }
    return builder.build();
  }

  private static String name(String part) {
    return part.isEmpty() ? "cellveil" : "cellveil." + part;
  }
}
