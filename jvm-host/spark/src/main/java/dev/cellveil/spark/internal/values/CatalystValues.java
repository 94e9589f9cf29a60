package dev.cellveil.spark.internal.values;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Map.entry;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import dev.cellveil.internal.sql.SqlType;
import java.math.BigDecimal;
import java.util.Arrays;
import java.util.Locale;
import java.util.Map;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.unsafe.types.UTF8String;

/** Converts between Spark's types and internal values, and those of the component. */
public final class CatalystValues {
  public static final SqlType TIMESTAMP = SqlType.timestamp(true, 6);
  public static final SqlType TIMESTAMP_NTZ = SqlType.timestamp(false, 6);
  public static final SqlType BIGINT = SqlType.of(ValueType.integer(64, true));

  /** The types that have no parameter. They load late, as a plain UDF may run without Catalyst. */
  private static final class Plain {
    static final Map<DataType, SqlType> TYPES =
        Map.ofEntries(
            entry(DataTypes.BinaryType, SqlType.BINARY),
            entry(DataTypes.DateType, SqlType.DATE),
            entry(DataTypes.ByteType, SqlType.of(ValueType.integer(8, true))),
            entry(DataTypes.ShortType, SqlType.of(ValueType.integer(16, true))),
            entry(DataTypes.IntegerType, SqlType.of(ValueType.integer(32, true))),
            entry(DataTypes.LongType, BIGINT),
            entry(DataTypes.DoubleType, SqlType.DOUBLE),
            entry(DataTypes.FloatType, SqlType.FLOAT),
            entry(DataTypes.TimestampType, TIMESTAMP),
            entry(DataTypes.TimestampNTZType, TIMESTAMP_NTZ));
  }

  private CatalystValues() {}

  public static SqlType sqlType(DataType type) {
    if (type instanceof StringType || type instanceof NullType) {
      return SqlType.TEXT;
    }
    if (type instanceof DecimalType && ((DecimalType) type).scale() >= 0) {
      DecimalType decimal = (DecimalType) type;
      return SqlType.of(ValueType.decimal(decimal.precision(), decimal.scale()));
    }
    if (Plain.TYPES.containsKey(type)) {
      return Plain.TYPES.get(type);
    }
    throw unsupported(type.sql());
  }

  public static SqlType asContext(SqlType type) {
    if (type.isRaw()) {
      throw type.refusal(
          "for a context", "pass unix_micros of a TIMESTAMP, or cast any other to STRING");
    }
    return type;
  }

  static CellveilException unsupported(String type) {
    return ErrorKind.WRONG_TYPE.error(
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

  public static DataType dataType(SqlType type) {
    if (type.kind == SqlType.Kind.DECIMAL) {
      return DataTypes.createDecimalType(type.valueType.precision(), type.valueType.scale());
    }
    return Plain.TYPES.keySet().stream()
        .filter(known -> Plain.TYPES.get(known).equals(type))
        .findAny()
        .orElse(DataTypes.StringType);
  }

  /** Takes Spark's internal form of a value, or null. */
  public static byte[] toBytes(SqlType type, Object value) {
    if (value instanceof UTF8String) {
      return ((UTF8String) value).getBytes();
    }
    return type.toBytes(value instanceof Decimal ? ((Decimal) value).toJavaBigDecimal() : value);
  }

  public static Object fromBytes(SqlType type, byte[] result) {
    if (type.kind == SqlType.Kind.TEXT) {
      return UTF8String.fromBytes(result);
    }
    Object value = type.fromBytes(result);
    return value instanceof BigDecimal
        ? Decimal.apply((BigDecimal) value, type.valueType.precision(), type.valueType.scale())
        : value;
  }

  /** Takes Spark's internal form of a value whose type {@link SqlType#fitsLong}. */
  public static long toNumber(SqlType type, Object value) {
    if (!(value instanceof Decimal)) {
      return ((Number) value).longValue();
    }
    Decimal decimal = (Decimal) value;
    return decimal.scale() == type.valueType.scale()
        ? decimal.toUnscaledLong()
        : decimal.toJavaBigDecimal().movePointRight(type.valueType.scale()).longValueExact();
  }

  /** Whether some value of the type crosses to the component as exactly this text. */
  public static boolean isSpelling(SqlType type, String text) {
    byte[] bytes = text.getBytes(UTF_8);
    try {
      Object value = type.fromBytes(bytes);
      return value == bytes
          || text.matches("[0-9.-]+") && Arrays.equals(type.toBytes(value), bytes);
    } catch (CellveilException notOfThisType) {
      return false;
    }
  }
}
