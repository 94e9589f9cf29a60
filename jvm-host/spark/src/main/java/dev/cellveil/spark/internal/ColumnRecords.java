package dev.cellveil.spark.internal;

import com.google.gson.JsonParser;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.MetadataBuilder;

/**
 * Keeps the record of how a column was protected in its field's metadata, which Parquet and Delta
 * store. The component writes and reads the record's text.
 *
 * <p>A {@code part} is {@link #VALUES}, {@link #MAP_KEYS}, or the path of a value inside a cell.
 */
final class ColumnRecords {
  /** The field's own values, or the elements of its array, or the values of its map. */
  static final String VALUES = "";

  static final String MAP_KEYS = "key";

  private ColumnRecords() {}

  /** Returns the record, or null if there is none. */
  static String read(Metadata metadata, String part) {
    try {
      return metadata.contains(name(part)) ? metadata.getString(name(part)) : null;
    } catch (ClassCastException notText) {
      return null;
    }
  }

  /** Returns the metadata with this record in place of any other. A null record removes it. */
  static Metadata with(Metadata metadata, String part, String record) {
    MetadataBuilder builder = new MetadataBuilder().withMetadata(metadata);
    return (record == null ? builder.remove(name(part)) : builder.putString(name(part), record))
        .build();
  }

  /** Returns the records without the rest of the metadata. */
  static Metadata alone(Metadata metadata) {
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
