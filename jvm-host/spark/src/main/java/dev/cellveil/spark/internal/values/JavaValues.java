package dev.cellveil.spark.internal.values;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import java.math.BigDecimal;
import java.sql.Date;
import java.sql.Timestamp;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.time.temporal.ChronoUnit;

/** Converts between the objects that Spark gives a plain UDF and the component's values. */
public final class JavaValues {
  private static final ValueType BIGINT = ValueType.integer(64, true);
  private static final LocalDate FIRST_GREGORIAN_DAY = LocalDate.of(1582, 10, 15);
  private static final Instant FIRST_UNSHIFTED = Instant.parse("1900-01-01T00:00:00Z");

  private JavaValues() {}

  public static ValueType.Kind kindOfSuffix(String functionName) {
    switch (functionName.substring(functionName.lastIndexOf('_') + 1)) {
      case "binary":
        return ValueType.Kind.BINARY;
      case "long":
        return ValueType.Kind.INTEGER;
      case "date":
        return ValueType.Kind.DATE;
      default:
        return ValueType.Kind.TEXT;
    }
  }

  /** Returns null unless the value is of a type that crosses as its bytes. */
  public static RawType rawType(Object value) {
    if (value instanceof String) {
      return null;
    }
    if (value instanceof Timestamp || value instanceof Instant) {
      return RawType.TIMESTAMP;
    }
    if (value instanceof LocalDateTime) {
      return RawType.TIMESTAMP_NTZ;
    }
    return value instanceof Double ? RawType.DOUBLE : value instanceof Float ? RawType.FLOAT : null;
  }

  public static byte[] toBytes(RawType type, Object value) {
    if (value == null || value instanceof Number) {
      return value == null ? null : type.toBytes(value);
    }
    Instant instant =
        value instanceof LocalDateTime
            ? ((LocalDateTime) value).toInstant(ZoneOffset.UTC)
            : value instanceof Instant ? (Instant) value : exactInstant((Timestamp) value);
    return type.toBytes(instant.getEpochSecond() * 1_000_000 + instant.getNano() / 1000);
  }

  /** Spark shifts an early {@code java.sql.Timestamp} by a calendar and by the time zone. */
  private static Instant exactInstant(Timestamp timestamp) {
    if (timestamp.toInstant().isBefore(FIRST_UNSHIFTED)) {
      throw inexact("java.sql.Timestamp cannot carry this time exactly");
    }
    return timestamp.toInstant();
  }

  /** Text that Spark casts back to exactly this value, in any time zone. */
  public static byte[] toText(RawType type, byte[] bytes) {
    Object value = type.fromBytes(bytes);
    if (value instanceof Long) {
      Instant instant = Instant.EPOCH.plus((Long) value, ChronoUnit.MICROS);
      value = type == RawType.TIMESTAMP ? instant : instant.toString().replace("Z", "");
    }
    return value.toString().getBytes(UTF_8);
  }

  /** Numbers get the widest type of their kind, as the result is BIGINT or text. */
  public static ValueType valueType(Object value) {
    if (value instanceof String) {
      return ValueType.TEXT;
    }
    if (value instanceof byte[]) {
      return ValueType.BINARY;
    }
    if (value instanceof Long
        || value instanceof Integer
        || value instanceof Short
        || value instanceof Byte) {
      return BIGINT;
    }
    if (value instanceof BigDecimal) {
      return ValueType.decimal(38, Math.max(0, ((BigDecimal) value).scale()));
    }
    if (value instanceof Date || value instanceof LocalDate) {
      return ValueType.DATE;
    }
    if (rawType(value) != null) {
      throw rawType(value).refusalAsContext();
    }
    boolean isCollection = value instanceof scala.collection.Iterable;
    throw CatalystValues.unsupported(
        isCollection ? "ARRAY or MAP" : value.getClass().getSimpleName());
  }

  public static byte[] toBytes(Object value) {
    if (value == null) {
      return null;
    }
    switch (valueType(value).kind()) {
      case BINARY:
        return (byte[]) value;
      case DECIMAL:
        return ((BigDecimal) value).toPlainString().getBytes(UTF_8);
      default:
        return (value instanceof Date ? exactDay((Date) value) : value).toString().getBytes(UTF_8);
    }
  }

  /**
   * Spark moves the ten days that {@code java.sql.Date} lacks to the day after them, and that class
   * hides the era. Either would reveal a token as the wrong value.
   */
  private static LocalDate exactDay(Date date) {
    LocalDate day = date.toLocalDate();
    boolean beforeYearOne = date.getTime() < 0 && date.before(Date.valueOf("0001-01-01"));
    if (day.equals(FIRST_GREGORIAN_DAY) || beforeYearOne) {
      throw inexact("java.sql.Date cannot carry this date exactly");
    }
    return day;
  }

  private static CellveilException inexact(String problem) {
    return new CellveilException(
        ErrorKind.WRONG_TYPE, problem, "set spark.sql.datetime.java8API.enabled to true");
  }

  public static Object fromBytes(ValueType.Kind kind, byte[] bytes) {
    if (bytes == null) {
      return null;
    }
    switch (kind) {
      case BINARY:
        return bytes;
      case INTEGER:
        return CatalystValues.fromBytes(BIGINT, bytes);
      case DATE:
        return LocalDate.ofEpochDay((Integer) CatalystValues.fromBytes(ValueType.DATE, bytes));
      default:
        return new String(bytes, UTF_8);
    }
  }
}
