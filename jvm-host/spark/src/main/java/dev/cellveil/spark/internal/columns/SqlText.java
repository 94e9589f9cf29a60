package dev.cellveil.spark.internal.columns;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.ErrorKind;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** Quotes names and text for Spark SQL, so that they stay names and text. */
public final class SqlText {
  private SqlText() {}

  public static String identifier(String name) {
    if (name.contains("${")) {
      throw ErrorKind.INVALID_ARGUMENT.error(
          "Spark would read part of the name \"" + name + "\" as a variable", "rename the column");
    }
    return "`" + name.replace("`", "``") + "`";
  }

  /**
   * A column to take fields from. Spark reads a bare a.b as column b of table a, if there is one.
   */
  static String struct(String name) {
    return "coalesce(" + identifier(name) + ")";
  }

  /** A bare TIMESTAMP means what a setting says. */
  static String type(DataType type) {
    return type.equals(DataTypes.TimestampType) ? "TIMESTAMP_LTZ" : type.sql();
  }

  /** Escapes depend on a parser setting, so unusual text goes in hexadecimal. */
  public static String literal(String text) {
    return text.matches("[\\w ./:-]*") ? "'" + text + "'" : "CAST(" + bytes(text) + " AS STRING)";
  }

  static String bytes(String text) {
    StringBuilder hex = new StringBuilder("X'");
    for (byte b : text.getBytes(UTF_8)) {
      hex.append(String.format("%02x", b));
    }
    return hex.append("'").toString();
  }
}
