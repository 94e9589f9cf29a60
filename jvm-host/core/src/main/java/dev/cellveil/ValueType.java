package dev.cellveil;

import java.io.Serializable;
import java.util.Arrays;
import java.util.Locale;

/**
 * The SQL type of a value or a token. Every type but {@link #BINARY} crosses as UTF-8 text, so one
 * value gives one token whatever type carried it.
 */
public final class ValueType implements Serializable {
  private static final long serialVersionUID = 1L;

  /** A type without its width or scale. */
  public enum Kind {
    // Ordinals cross into the component: keep the order of wit/cellveil.wit.
    TEXT,
    BINARY,
    INTEGER,
    DECIMAL,
    DATE
  }

  public static final ValueType TEXT = new ValueType(Kind.TEXT, 0, 0);
  public static final ValueType BINARY = new ValueType(Kind.BINARY, 0, 0);

  /** {@code YYYY-MM-DD} in the proleptic Gregorian calendar. */
  public static final ValueType DATE = new ValueType(Kind.DATE, 0, 0);

  private final Kind kind;

  /** The variant's two payload fields: bits and signedness, or precision and scale. */
  private final int first;

  private final int second;

  /** The case and those fields, as they cross into the component. */
  final transient int[] flat;

  private ValueType(Kind kind, int first, int second) {
    this.kind = kind;
    this.first = first;
    this.second = second;
    this.flat = new int[] {kind.ordinal(), first, second};
  }

  private Object readResolve() {
    return new ValueType(kind, first, second);
  }

  /** Decimal digits, after {@code -} if negative. {@code bits} is 8, 16, 32, 64 or 128. */
  public static ValueType integer(int bits, boolean signed) {
    if (bits < 8 || bits > 128 || Integer.bitCount(bits) != 1) {
      throw new IllegalArgumentException("an integer has 8, 16, 32, 64 or 128 bits, not " + bits);
    }
    return new ValueType(Kind.INTEGER, bits, signed ? 1 : 0);
  }

  /** As an integer, then {@code .} and exactly {@code scale} digits if the scale is above zero. */
  public static ValueType decimal(int precision, int scale) {
    if (precision < 1 || precision > 255 || scale < 0 || scale > precision) {
      throw new IllegalArgumentException(
          "a decimal has a precision of 1 to 255 and a scale of 0 to its precision, not ("
              + precision
              + ", "
              + scale
              + ")");
    }
    return new ValueType(Kind.DECIMAL, precision, scale);
  }

  public Kind kind() {
    return kind;
  }

  /** An integer's width; 0 for other types. */
  public int bits() {
    return kind == Kind.INTEGER ? first : 0;
  }

  /** Whether this is a signed integer. */
  public boolean signed() {
    return kind == Kind.INTEGER && second != 0;
  }

  /** A decimal's precision; 0 for other types. */
  public int precision() {
    return kind == Kind.DECIMAL ? first : 0;
  }

  /** A decimal's scale; 0 for other types. */
  public int scale() {
    return kind == Kind.DECIMAL ? second : 0;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof ValueType && Arrays.equals(flat, ((ValueType) other).flat);
  }

  @Override
  public int hashCode() {
    return kind.ordinal() << 16 | first << 8 | second;
  }

  @Override
  public String toString() {
    switch (kind) {
      case INTEGER:
        return (signed() ? "int" : "uint") + first;
      case DECIMAL:
        return "decimal(" + first + "," + second + ")";
      default:
        return kind.name().toLowerCase(Locale.ROOT);
    }
  }
}
