package dev.cellveil.trino;

import static io.trino.spi.type.DateTimeEncoding.packDateTimeWithZone;
import static io.trino.spi.type.DateTimeEncoding.unpackMillisUtc;
import static io.trino.spi.type.TimeZoneKey.UTC_KEY;

import dev.cellveil.ErrorKind;
import dev.cellveil.internal.sql.SqlType;
import io.trino.spi.type.LongTimestamp;
import io.trino.spi.type.LongTimestampWithTimeZone;
import io.trino.spi.type.TimestampType;
import io.trino.spi.type.TimestampWithTimeZoneType;
import io.trino.spi.type.Type;
import java.math.BigInteger;

/** Converts between Trino's timestamps of one type and their ticks since 1970. */
final class Timestamps {
  private static final int PICO_DIGITS = 12;

  final SqlType sqlType;
  private final boolean isInstant;
  private final boolean isShort;
  private final int precision;

  /** The decimals of a second that a tick has, and its picoseconds. */
  private final int decimals;

  private final BigInteger tick;

  /** The picoseconds in Trino's own unit: a millisecond with a zone, and a microsecond without. */
  private final BigInteger unit;

  private Timestamps(boolean isInstant, boolean isShort, int precision) {
    this.isInstant = isInstant;
    this.isShort = isShort;
    this.precision = precision;
    decimals = Math.min(Math.ceilDiv(precision, 3) * 3, 9);
    tick = BigInteger.TEN.pow(PICO_DIGITS - decimals);
    unit = BigInteger.TEN.pow(isInstant ? 9 : 6);
    sqlType = SqlType.timestamp(isInstant, decimals);
  }

  /** Null for any other type. */
  static Timestamps of(Type type) {
    return switch (type) {
      case TimestampType it -> new Timestamps(false, it.isShort(), it.getPrecision());
      case TimestampWithTimeZoneType it -> new Timestamps(true, it.isShort(), it.getPrecision());
      default -> null;
    };
  }

  BigInteger toTicks(Object value) {
    BigInteger picos =
        switch (value) {
          case LongTimestamp it -> picos(it.getEpochMicros(), it.getPicosOfMicro());
          case LongTimestampWithTimeZone it -> picos(it.getEpochMillis(), it.getPicosOfMilli());
          default -> picos(isInstant ? unpackMillisUtc((long) value) : (long) value, 0);
        };
    BigInteger[] ticks = picos.divideAndRemainder(tick);
    if (ticks[1].signum() != 0) {
      throw ErrorKind.INVALID_VALUE.error(
          "a timestamp has digits beyond nanoseconds", "cast it to a precision of 9");
    }
    return ticks[0];
  }

  Object fromTicks(Object ticks) {
    BigInteger count = ticks instanceof BigInteger wide ? wide : BigInteger.valueOf((long) ticks);
    BigInteger picos = count.multiply(tick);
    if (picos.mod(BigInteger.TEN.pow(PICO_DIGITS - precision)).signum() != 0) {
      throw ErrorKind.WRONG_TYPE.error(
          "the policy's precision is finer than the timestamp's, which is " + precision,
          "cast the argument to a precision of " + decimals);
    }
    try {
      BigInteger rest = picos.mod(unit);
      long whole = picos.subtract(rest).divide(unit).longValueExact();
      if (!isInstant) {
        return isShort ? (Object) whole : new LongTimestamp(whole, rest.intValue());
      }
      // A token is an instant. The value's own zone would say where somebody was.
      return isShort
          ? (Object) packDateTimeWithZone(whole, UTC_KEY)
          : LongTimestampWithTimeZone.fromEpochMillisAndFraction(whole, rest.intValue(), UTC_KEY);
    } catch (IllegalArgumentException | ArithmeticException _) {
      // The cause is dropped because it quotes the value.
      throw sqlType.misfit();
    }
  }

  private BigInteger picos(long whole, int rest) {
    return BigInteger.valueOf(whole).multiply(unit).add(BigInteger.valueOf(rest));
  }
}
