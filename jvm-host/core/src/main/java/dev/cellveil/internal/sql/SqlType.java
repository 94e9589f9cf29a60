package dev.cellveil.internal.sql;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import dev.cellveil.internal.adapters.Rules;
import java.io.Serializable;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.time.DateTimeException;
import java.time.LocalDate;
import java.util.Locale;
import java.util.stream.LongStream;

/**
 * An engine's type, and how its values cross to the component. Nothing else on the JVM spells one.
 *
 * <p>In Java, text, bytes and a UUID are a byte[], a number is its box or a BigDecimal, a date is
 * its days since 1970, and a timestamp its ticks: a Long, or a BigInteger for nanoseconds.
 */
public final class SqlType implements Serializable {
  private static final long serialVersionUID = 1L;
  private static final int LONG_DIGITS = 18;
  private static final long[] POWERS_OF_TEN =
      LongStream.iterate(1, power -> 10 * power).limit(LONG_DIGITS + 1).toArray();

  /** From DOUBLE on they are raw: values cross as their bytes, which the component spells. */
  public enum Kind {
    TEXT,
    CHAR,
    BINARY,
    INTEGER,
    DECIMAL,
    DATE,
    DOUBLE,
    FLOAT,
    UUID,
    TIMESTAMP,
    TIMESTAMP_NTZ
  }

  public static final SqlType TEXT = of(ValueType.TEXT);
  public static final SqlType BINARY = of(ValueType.BINARY);
  public static final SqlType DATE = of(ValueType.DATE);
  public static final SqlType DOUBLE = raw(Kind.DOUBLE, Double.BYTES, "");
  public static final SqlType FLOAT = raw(Kind.FLOAT, Float.BYTES, "");
  public static final SqlType UUID = raw(Kind.UUID, 16, "");

  /** Text with its {@link Padding}. */
  public static final SqlType CHAR = new SqlType(Kind.CHAR, ValueType.TEXT, 0, "");

  public final Kind kind;
  public final ValueType valueType;

  /** For a raw type, the size of a value, and what follows a policy's name. */
  private final int size;

  private final String settings;

  private SqlType(Kind kind, ValueType valueType, int size, String settings) {
    this.kind = kind;
    this.valueType = valueType;
    this.size = size;
    this.settings = settings;
  }

  public static SqlType of(ValueType type) {
    return new SqlType(Kind.valueOf(type.kind().name()), type, 0, "");
  }

  /** A second has 0, 3, 6 or 9 {@code decimals}. With 9, some years need more than 64 bits. */
  public static SqlType timestamp(boolean isInstant, int decimals) {
    String unit = ", unit = \"" + new String[] {"s", "ms", "us", "ns"}[decimals / 3] + "\"";
    Kind kind = isInstant ? Kind.TIMESTAMP : Kind.TIMESTAMP_NTZ;
    return decimals == 9 ? raw(kind, 16, unit + ", wide = true") : raw(kind, Long.BYTES, unit);
  }

  private static SqlType raw(Kind kind, int size, String more) {
    String name = kind.name().toLowerCase(Locale.ROOT);
    return new SqlType(kind, ValueType.BINARY, size, " { type = \"" + name + "\"" + more + " }");
  }

  public boolean isRaw() {
    return size > 0;
  }

  /** Whether a value can cross as one long: itself, its unscaled digits, or its days. */
  public boolean fitsLong() {
    return kind == Kind.DATE
        || (kind == Kind.INTEGER && valueType.bits() <= Long.SIZE)
        || (kind == Kind.DECIMAL && valueType.precision() <= LONG_DIGITS);
  }

  /** For a type that {@link #fitsLong}, whether this is one of its values. */
  public boolean holds(long number) {
    if (kind == Kind.DECIMAL) {
      long bound = POWERS_OF_TEN[valueType.precision()];
      return -bound < number && number < bound;
    }
    int spare = Long.SIZE - (kind == Kind.DATE ? Integer.SIZE : valueType.bits());
    return number << spare >> spare == number;
  }

  /** What to open in place of a policy's name for values of this type. */
  public String policy(Cellveil library, String name) {
    if (isRaw() && !Rules.of(library).available()) {
      throw refusal("by this component", "unset the setting that names it, or name a newer one");
    }
    return name + settings;
  }

  public CellveilException refusal(String condition, String remedy) {
    return ErrorKind.WRONG_TYPE.error(
        "the type " + this + " is not supported " + condition, remedy);
  }

  /** Null gives null. */
  public byte[] toBytes(Object value) {
    if (value == null || value instanceof byte[]) {
      return (byte[]) value;
    }
    switch (kind) {
      case INTEGER:
        return value.toString().getBytes(ISO_8859_1);
      case DECIMAL:
        BigDecimal scaled = ((BigDecimal) value).setScale(valueType.scale());
        return scaled.toPlainString().getBytes(ISO_8859_1);
      case DATE:
        return LocalDate.ofEpochDay(((Number) value).longValue()).toString().getBytes(ISO_8859_1);
      case DOUBLE:
        return sized(new byte[size]).putDouble((Double) value).array();
      case FLOAT:
        return sized(new byte[size]).putFloat((Float) value).array();
      default:
        ByteBuffer ticks = sized(new byte[size]).putLong(((Number) value).longValue());
        return size == Long.BYTES
            ? ticks.array()
            : ticks.putLong(((BigInteger) value).shiftRight(Long.SIZE).longValue()).array();
    }
  }

  /** Null gives null. */
  public Object fromBytes(byte[] result) {
    try {
      return result == null ? null : parse(result);
    } catch (IllegalArgumentException | ArithmeticException | DateTimeException e) {
      // The cause is dropped because it quotes the value.
      throw misfit();
    }
  }

  public CellveilException misfit() {
    return ErrorKind.INVALID_COMPONENT.error(
        "the component returned a result that is not of type " + this,
        "check the setting that names the component; if there is none, report this as a bug");
  }

  private Object parse(byte[] bytes) {
    switch (kind) {
      case INTEGER:
        return parseInteger(new String(bytes, ISO_8859_1));
      case DECIMAL:
        BigDecimal number = new BigDecimal(new String(bytes, ISO_8859_1));
        require(number.scale() == valueType.scale() && number.precision() <= valueType.precision());
        return number;
      case DATE:
        return Math.toIntExact(LocalDate.parse(new String(bytes, ISO_8859_1)).toEpochDay());
      case DOUBLE:
        return sized(bytes).getDouble();
      case FLOAT:
        return sized(bytes).getFloat();
      case UUID:
        return sized(bytes).array();
      case TIMESTAMP:
      case TIMESTAMP_NTZ:
        ByteBuffer ticks = sized(bytes);
        return size == Long.BYTES
            ? (Object) ticks.getLong()
            : wide(ticks.getLong(), ticks.getLong());
      default:
        return bytes;
    }
  }

  private Object parseInteger(String text) {
    switch (valueType.bits()) {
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

  private static BigInteger wide(long low, long high) {
    return new BigInteger(ByteBuffer.allocate(16).putLong(high).putLong(low).array());
  }

  private ByteBuffer sized(byte[] bytes) {
    require(bytes.length == size);
    return ByteBuffer.wrap(bytes).order(LITTLE_ENDIAN);
  }

  private static void require(boolean fits) {
    if (!fits) {
      throw new IllegalArgumentException("a value does not fit its type");
    }
  }

  @Override
  public boolean equals(Object other) {
    SqlType type = other instanceof SqlType ? (SqlType) other : null;
    return type != null
        && kind == type.kind
        && valueType.equals(type.valueType)
        && settings.equals(type.settings);
  }

  @Override
  public int hashCode() {
    return valueType.hashCode() ^ settings.hashCode();
  }

  @Override
  public String toString() {
    return isRaw() ? kind.name() : valueType.toString();
  }
}
