package dev.cellveil.spark.internal.values;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Map.entry;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import dev.cellveil.internal.sql.SqlType;
import java.math.BigDecimal;
import java.sql.Date;
import java.sql.Timestamp;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.time.temporal.ChronoUnit;
import java.util.Map;

/** Converts between the objects that Spark gives a plain UDF and the component's values. */
public final class JavaValues {
  private static final LocalDate FIRST_GREGORIAN_DAY = LocalDate.of(1582, 10, 15);
  private static final Instant FIRST_UNSHIFTED = Instant.parse("1900-01-01T00:00:00Z");

  private static final Map<Class<?>, SqlType> TYPES =
      Map.ofEntries(
          entry(byte[].class, SqlType.BINARY),
          entry(Byte.class, CatalystValues.BIGINT),
          entry(Short.class, CatalystValues.BIGINT),
          entry(Integer.class, CatalystValues.BIGINT),
          entry(Long.class, CatalystValues.BIGINT),
          entry(Float.class, SqlType.FLOAT),
          entry(Double.class, SqlType.DOUBLE),
          entry(Date.class, SqlType.DATE),
          entry(LocalDate.class, SqlType.DATE),
          entry(Timestamp.class, CatalystValues.TIMESTAMP),
          entry(Instant.class, CatalystValues.TIMESTAMP),
          entry(LocalDateTime.class, CatalystValues.TIMESTAMP_NTZ));

  private JavaValues() {}

  /** Numbers get the widest type of their kind, as the result is BIGINT or text. */
  public static SqlType sqlType(Object value) {
    if (value == null || value instanceof String) {
      return SqlType.TEXT;
    }
    if (value instanceof BigDecimal) {
      return SqlType.of(ValueType.decimal(38, Math.max(0, ((BigDecimal) value).scale())));
    }
    SqlType type = TYPES.get(value.getClass());
    if (type == null) {
      boolean isCollection = value instanceof scala.collection.Iterable;
      throw CatalystValues.unsupported(
          isCollection ? "ARRAY or MAP" : value.getClass().getSimpleName());
    }
    return type;
  }

  /** A policy, a key or a context. */
  public static byte[] toBytes(Object value) {
    return toBytes(CatalystValues.asContext(sqlType(value)), value);
  }

  public static byte[] toBytes(SqlType type, Object value) {
    if (value instanceof String) {
      return ((String) value).getBytes(UTF_8);
    }
    if (value instanceof Date || value instanceof LocalDate) {
      LocalDate day = value instanceof Date ? exactDay((Date) value) : (LocalDate) value;
      return type.toBytes(day.toEpochDay());
    }
    if (value == null || value instanceof Number || value instanceof byte[]) {
      return type.toBytes(value);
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
    return ErrorKind.WRONG_TYPE.error(problem, "set spark.sql.datetime.java8API.enabled to true");
  }

  /** As text, a result is what Spark casts back to exactly its value, in any time zone. */
  public static Object fromBytes(SqlType type, byte[] result, boolean asText) {
    if (result == null || asText && !type.isRaw()) {
      return result == null ? null : new String(result, UTF_8);
    }
    Object value = type.fromBytes(result);
    if (type.isRaw() && value instanceof Long) {
      String instant = Instant.EPOCH.plus((Long) value, ChronoUnit.MICROS).toString();
      return type.kind == SqlType.Kind.TIMESTAMP ? instant : instant.replace("Z", "");
    }
    if (type.kind == SqlType.Kind.DATE) {
      return LocalDate.ofEpochDay((Integer) value);
    }
    return asText ? value.toString() : value;
  }
}
