package dev.cellveil.trino;

import static io.trino.spi.type.DateTimeEncoding.packDateTimeWithZone;
import static io.trino.spi.type.DateTimeEncoding.unpackMillisUtc;
import static io.trino.spi.type.TimeZoneKey.UTC_KEY;

import dev.cellveil.CellveilException;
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
  private static final long PICOS_PER_MICRO = 1_000_000;
  private static final long PICOS_PER_MILLI = 1_000_000_000;
  private static final int PICO_DIGITS = 12;

  final SqlType sqlType;
  private final Type type;
  private final int precision;

  /** The decimals of a second that a tick has, and its picoseconds. */
  private final int decimals;

  private final BigInteger tick;

  private Timestamps(Type type, int precision) {
    this.type = type;
    this.precision = precision;
    decimals = Math.min(Math.ceilDiv(precision, 3) * 3, 9);
    tick = BigInteger.TEN.pow(PICO_DIGITS - decimals);
    sqlType = SqlType.timestamp(type instanceof TimestampWithTimeZoneType, decimals);
  }

  /** Null for any other type. */
  static Timestamps of(Type type) {
    return switch (type) {
      case TimestampType time -> new Timestamps(time, time.getPrecision());
      case TimestampWithTimeZoneType time -> new Timestamps(time, time.getPrecision());
      default -> null;
    };
  }

  BigInteger toTicks(Object value) {
    BigInteger picos = type instanceof TimestampType ? picos(value) : utcPicos(value);
    BigInteger[] ticks = picos.divideAndRemainder(tick);
    if (ticks[1].signum() != 0) {
      throw new CellveilException(
          ErrorKind.INVALID_VALUE,
          "a timestamp has digits beyond nanoseconds",
          "cast it to a precision of 9");
    }
    return ticks[0];
  }

  Object fromTicks(Object ticks) {
    BigInteger count = ticks instanceof BigInteger wide ? wide : BigInteger.valueOf((long) ticks);
    BigInteger picos = count.multiply(tick);
    if (picos.mod(BigInteger.TEN.pow(PICO_DIGITS - precision)).signum() != 0) {
      throw new CellveilException(
          ErrorKind.WRONG_TYPE,
          "the policy's precision is finer than the timestamp's, which is " + precision,
          "cast the argument to a precision of " + decimals);
    }
    try {
      return type instanceof TimestampType time
          ? local(time, picos)
          : inUtc((TimestampWithTimeZoneType) type, picos);
    } catch (IllegalArgumentException | ArithmeticException _) {
      // The cause is dropped because it quotes the value.
      throw sqlType.misfit();
    }
  }

  private static BigInteger picos(Object value) {
    return value instanceof LongTimestamp fine
        ? join(fine.getEpochMicros(), PICOS_PER_MICRO, fine.getPicosOfMicro())
        : join((long) value, PICOS_PER_MICRO, 0);
  }

  private static BigInteger utcPicos(Object value) {
    return value instanceof LongTimestampWithTimeZone fine
        ? join(fine.getEpochMillis(), PICOS_PER_MILLI, fine.getPicosOfMilli())
        : join(unpackMillisUtc((long) value), PICOS_PER_MILLI, 0);
  }

  private static Object local(TimestampType type, BigInteger picos) {
    long micros = whole(picos, PICOS_PER_MICRO);
    return type.isShort()
        ? (Object) micros
        : new LongTimestamp(micros, rest(picos, PICOS_PER_MICRO));
  }

  /** A token is an instant. The value's own zone would say where somebody was. */
  private static Object inUtc(TimestampWithTimeZoneType type, BigInteger picos) {
    long millis = whole(picos, PICOS_PER_MILLI);
    return type.isShort()
        ? (Object) packDateTimeWithZone(millis, UTC_KEY)
        : LongTimestampWithTimeZone.fromEpochMillisAndFraction(
            millis, rest(picos, PICOS_PER_MILLI), UTC_KEY);
  }

  private static BigInteger join(long whole, long size, int rest) {
    return BigInteger.valueOf(whole)
        .multiply(BigInteger.valueOf(size))
        .add(BigInteger.valueOf(rest));
  }

  private static long whole(BigInteger picos, long size) {
    BigInteger rounded = picos.subtract(BigInteger.valueOf(rest(picos, size)));
    return rounded.divide(BigInteger.valueOf(size)).longValueExact();
  }

  private static int rest(BigInteger picos, long size) {
    return picos.mod(BigInteger.valueOf(size)).intValue();
  }
}
