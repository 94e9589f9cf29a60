package dev.cellveil.trino;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import io.airlift.slice.Slice;
import io.airlift.slice.Slices;
import io.trino.spi.block.Block;
import io.trino.spi.block.BlockBuilder;
import io.trino.spi.type.BigintType;
import io.trino.spi.type.CharType;
import io.trino.spi.type.Chars;
import io.trino.spi.type.DateType;
import io.trino.spi.type.DecimalType;
import io.trino.spi.type.Decimals;
import io.trino.spi.type.Int128;
import io.trino.spi.type.IntegerType;
import io.trino.spi.type.SmallintType;
import io.trino.spi.type.TinyintType;
import io.trino.spi.type.Type;
import io.trino.spi.type.TypeUtils;
import io.trino.spi.type.VarbinaryType;
import io.trino.spi.type.VarcharType;
import java.math.BigDecimal;
import java.time.DateTimeException;
import java.time.LocalDate;

/** Converts between Trino's values of one type and the bytes that the component takes. */
final class Codec {
  private final Type type;
  final ValueType valueType;

  /** Null unless the values cross as their bytes. */
  final RawType raw;

  Codec(Type type) {
    this.type = type;
    raw = RawType.of(type);
    valueType =
        switch (type) {
          case VarcharType _, CharType _ -> ValueType.TEXT;
          case VarbinaryType _ -> ValueType.BINARY;
          case TinyintType _ -> ValueType.integer(8, true);
          case SmallintType _ -> ValueType.integer(16, true);
          case IntegerType _ -> ValueType.integer(32, true);
          case BigintType _ -> ValueType.integer(64, true);
          case DecimalType decimal -> ValueType.decimal(decimal.getPrecision(), decimal.getScale());
          case DateType _ -> ValueType.DATE;
          case Type _ when raw != null -> ValueType.BINARY;
          // Its only value is NULL.
          case Type other when other.getBaseName().equals("unknown") -> ValueType.TEXT;
          default ->
              throw new CellveilException(
                  ErrorKind.WRONG_TYPE,
                  "the type " + type.getDisplayName() + " is not supported",
                  "cast it to VARCHAR, VARBINARY, a number, DATE, TIMESTAMP or UUID");
        };
  }

  boolean isChar() {
    return type instanceof CharType;
  }

  byte[] toBytes(Object value) {
    if (raw != null) {
      return raw.write().apply(value);
    }
    if (value instanceof Slice slice) {
      // Trino holds a CHAR trimmed, but Spark reads the same column padded.
      return (type instanceof CharType fixed ? Chars.padSpaces(slice, fixed) : slice).getBytes();
    }
    return spell(value).getBytes(ISO_8859_1);
  }

  private String spell(Object value) {
    return switch (valueType.kind()) {
      case DATE -> LocalDate.ofEpochDay((long) value).toString();
      case DECIMAL ->
          value instanceof Int128 wide
              ? new BigDecimal(wide.toBigInteger(), valueType.scale()).toPlainString()
              : BigDecimal.valueOf((long) value, valueType.scale()).toPlainString();
      default -> value.toString();
    };
  }

  Object fromBytes(byte[] bytes) {
    if (raw == null && (valueType.equals(ValueType.TEXT) || valueType.equals(ValueType.BINARY))) {
      return Slices.wrappedBuffer(bytes);
    }
    try {
      if (raw != null) {
        return raw.read().apply(bytes);
      }
      String text = new String(bytes, ISO_8859_1);
      return switch (type) {
        case DateType _ -> LocalDate.parse(text).toEpochDay();
        case DecimalType decimal when decimal.isShort() ->
            Decimals.encodeShortScaledValue(new BigDecimal(text), decimal.getScale());
        case DecimalType decimal ->
            Decimals.encodeScaledValue(new BigDecimal(text), decimal.getScale());
        default -> Long.valueOf(text);
      };
    } catch (IllegalArgumentException | ArithmeticException | DateTimeException _) {
      // The cause is dropped because it quotes the value.
      throw new CellveilException(
          ErrorKind.INVALID_COMPONENT,
          "the component returned a result that is not " + this,
          "check " + Settings.COMPONENT + "; if it is not set, report this as a bug");
    }
  }

  byte[][] toRows(Block array) {
    byte[][] rows = new byte[array.getPositionCount()][];
    for (int row = 0; row < rows.length; row++) {
      Object value = TypeUtils.readNativeValue(type, array, row);
      rows[row] = value == null ? null : toBytes(value);
    }
    return rows;
  }

  Block toBlock(byte[][] rows) {
    BlockBuilder array = type.createBlockBuilder(null, rows.length);
    for (byte[] row : rows) {
      TypeUtils.writeNativeValue(type, array, row == null ? null : fromBytes(row));
    }
    return array.build();
  }

  @Override
  public String toString() {
    return type.getDisplayName();
  }
}
