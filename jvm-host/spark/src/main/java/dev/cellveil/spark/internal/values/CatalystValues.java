package dev.cellveil.spark.internal.values;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import dev.cellveil.spark.internal.engine.Settings;
import java.math.BigDecimal;
import java.time.DateTimeException;
import java.time.LocalDate;
import java.util.Locale;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.ByteType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DateType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.IntegerType;
import org.apache.spark.sql.types.LongType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.ShortType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.unsafe.types.UTF8String;

/** Converts between Spark's types and internal values, and those of the component. */
public final class CatalystValues {
  private CatalystValues() {}

  public static ValueType valueType(DataType type) {
    if (type instanceof StringType || type instanceof NullType) {
      return ValueType.TEXT;
    }
    if (type instanceof BinaryType) {
      return ValueType.BINARY;
    }
    if (type instanceof DateType) {
      return ValueType.DATE;
    }
    if (type instanceof ByteType
        || type instanceof ShortType
        || type instanceof IntegerType
        || type instanceof LongType) {
      return ValueType.integer(type.defaultSize() * 8, true);
    }
    if (type instanceof DecimalType && ((DecimalType) type).scale() >= 0) {
      return ValueType.decimal(((DecimalType) type).precision(), ((DecimalType) type).scale());
    }
    throw unsupported(type.sql());
  }

  public static ValueType contextType(DataType type) {
    RawType raw = RawType.of(type);
    if (raw != null) {
      throw raw.refusalAsContext();
    }
    return valueType(type);
  }

  static CellveilException unsupported(String type) {
    return new CellveilException(
        ErrorKind.WRONG_TYPE,
        "the type " + type + " is not supported",
        type.toUpperCase(Locale.ROOT).startsWith("VARIANT")
            ? "take a field out with variant_get, or protect to_json of the whole"
            : "cast it to STRING, BINARY, a number, a date or a timestamp;"
                + " for an array, use protect_array or reveal_array");
  }

  /** Whether this is text whose collation ignores case or accents. Spark 3.5 has no collations. */
  public static boolean ignoresCase(DataType type) {
    return type instanceof StringType && type.sql().matches("(?i).*_(LCASE|CI|AI)(_.*)?");
  }

  public static DataType dataType(ValueType type) {
    switch (type.kind()) {
      case BINARY:
        return DataTypes.BinaryType;
      case INTEGER:
        if (type.bits() <= 16) {
          return type.bits() == 8 ? DataTypes.ByteType : DataTypes.ShortType;
        }
        return type.bits() == 32 ? DataTypes.IntegerType : DataTypes.LongType;
      case DECIMAL:
        return DataTypes.createDecimalType(type.precision(), type.scale());
      case DATE:
        return DataTypes.DateType;
      default:
        return DataTypes.StringType;
    }
  }

  public static byte[] toBytes(ValueType type, Object value) {
    if (value == null) {
      return null;
    }
    if (value instanceof UTF8String) {
      return ((UTF8String) value).getBytes();
    }
    return value instanceof byte[] ? (byte[]) value : spell(type, value).getBytes(ISO_8859_1);
  }

  /** Whether some value of the type crosses to the component as exactly this text. */
  public static boolean isSpelling(ValueType type, String text) {
    if (type.equals(ValueType.TEXT) || type.equals(ValueType.BINARY)) {
      return true;
    }
    try {
      return text.matches("[0-9.-]+") && spell(type, parse(type, text)).equals(text);
    } catch (CellveilException notOfThisType) {
      return false;
    }
  }

  private static String spell(ValueType type, Object value) {
    switch (type.kind()) {
      case DECIMAL:
        return ((Decimal) value).toJavaBigDecimal().setScale(type.scale()).toPlainString();
      case DATE:
        return LocalDate.ofEpochDay((Integer) value).toString();
      default:
        return value.toString();
    }
  }

  public static Object fromBytes(ValueType type, byte[] bytes) {
    if (bytes == null || type.kind() == ValueType.Kind.BINARY) {
      return bytes;
    }
    return type.kind() == ValueType.Kind.TEXT
        ? UTF8String.fromBytes(bytes)
        : parse(type, new String(bytes, ISO_8859_1));
  }

  private static Object parse(ValueType type, String text) {
    try {
      switch (type.kind()) {
        case DECIMAL:
          return Decimal.apply(new BigDecimal(text), type.precision(), type.scale());
        case DATE:
          return (int) LocalDate.parse(text).toEpochDay();
        default:
          return parseInteger(type.bits(), text);
      }
    } catch (NumberFormatException | ArithmeticException | DateTimeException e) {
      // The cause is dropped because it quotes the value.
      throw notOfType(type.toString());
    }
  }

  static CellveilException notOfType(String type) {
    return new CellveilException(
        ErrorKind.INVALID_COMPONENT,
        "the component returned a result that is not of type " + type,
        "check " + Settings.COMPONENT + "; if it is not set, report this as a bug");
  }

  private static Object parseInteger(int bits, String text) {
    switch (bits) {
      case 8:
        return Byte.valueOf(text);
      case 16:
        return Short.valueOf(text);
      case 32:
        return Integer.valueOf(text);
      default:
        return Long.valueOf(text);
    }
  }
}
