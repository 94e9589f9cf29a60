package dev.cellveil.trino;

import static io.trino.spi.type.DateTimeEncoding.packDateTimeWithZone;
import static io.trino.spi.type.DateTimeEncoding.unpackMillisUtc;
import static io.trino.spi.type.TimeZoneKey.UTC_KEY;
import static java.nio.ByteOrder.LITTLE_ENDIAN;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import io.airlift.slice.Slice;
import io.airlift.slice.Slices;
import io.trino.spi.type.DoubleType;
import io.trino.spi.type.LongTimestamp;
import io.trino.spi.type.LongTimestampWithTimeZone;
import io.trino.spi.type.RealType;
import io.trino.spi.type.TimestampType;
import io.trino.spi.type.TimestampWithTimeZoneType;
import io.trino.spi.type.Type;
import io.trino.spi.type.UuidType;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.function.Function;

/**
 * A type whose values cross as their bytes, which the component spells.
 *
 * @param settings what follows a policy's name for this type
 */
record RawType(String settings, Function<Object, byte[]> write, Function<byte[], Object> read) {
  private static final long PICOS_PER_MICRO = 1_000_000;
  private static final long PICOS_PER_MILLI = 1_000_000_000;
  private static final int PICO_DIGITS = 12;

  /** Null for any other type. */
  static RawType of(Type type) {
    return switch (type) {
      case DoubleType _ ->
          new RawType(
              " { type = \"double\" }",
              value -> room(8).putDouble((double) value).array(),
              bytes -> sized(bytes, 8).getDouble());
      // Trino holds a REAL as its bits, in a long.
      case RealType _ ->
          new RawType(
              " { type = \"float\" }",
              value -> room(4).putInt((int) (long) value).array(),
              bytes -> (long) sized(bytes, 4).getInt());
      case UuidType _ ->
          new RawType(
              " { type = \"uuid\" }",
              value -> ((Slice) value).getBytes(),
              bytes -> Slices.wrappedBuffer(sized(bytes, 16).array()));
      case TimestampType time ->
          timestamp("timestamp_ntz", time.getPrecision(), RawType::picos, at -> local(time, at));
      case TimestampWithTimeZoneType time ->
          timestamp("timestamp", time.getPrecision(), RawType::utcPicos, at -> inUtc(time, at));
      default -> null;
    };
  }

  /** In nanoseconds, Trino's years need more than 64 bits. */
  private static RawType timestamp(
      String name,
      int precision,
      Function<Object, BigInteger> toPicos,
      Function<BigInteger, Object> fromPicos) {
    int unit = Math.min(Math.ceilDiv(precision, 3), 3);
    boolean isWide = unit == 3;
    BigInteger tick = BigInteger.TEN.pow(PICO_DIGITS - 3 * unit);
    BigInteger step = BigInteger.TEN.pow(PICO_DIGITS - precision);
    String unitName = new String[] {"s", "ms", "us", "ns"}[unit];
    return new RawType(
        " { type = \"%s\", unit = \"%s\"%s }"
            .formatted(name, unitName, isWide ? ", wide = true" : ""),
        value -> {
          BigInteger[] ticks = toPicos.apply(value).divideAndRemainder(tick);
          if (ticks[1].signum() != 0) {
            throw new CellveilException(
                ErrorKind.INVALID_VALUE,
                "a timestamp has digits beyond nanoseconds",
                "cast it to a precision of 9");
          }
          ByteBuffer bytes = room(isWide ? 16 : 8).putLong(ticks[0].longValue());
          return (isWide ? bytes.putLong(ticks[0].shiftRight(64).longValue()) : bytes).array();
        },
        bytes -> {
          byte[] bigEndian = new byte[sized(bytes, isWide ? 16 : 8).capacity()];
          for (int i = 0; i < bytes.length; i++) {
            bigEndian[i] = bytes[bytes.length - 1 - i];
          }
          BigInteger picos = new BigInteger(bigEndian).multiply(tick);
          if (picos.mod(step).signum() != 0) {
            throw new CellveilException(
                ErrorKind.WRONG_TYPE,
                "the policy's precision is finer than the timestamp's, which is " + precision,
                "cast the argument to a precision of " + 3 * unit);
          }
          return fromPicos.apply(picos);
        });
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

  private static ByteBuffer room(int size) {
    return ByteBuffer.allocate(size).order(LITTLE_ENDIAN);
  }

  private static ByteBuffer sized(byte[] bytes, int size) {
    if (bytes.length != size) {
      throw new IllegalArgumentException("a result of another size");
    }
    return ByteBuffer.wrap(bytes).order(LITTLE_ENDIAN);
  }
}
