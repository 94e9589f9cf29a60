package dev.cellveil.trino;

import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import dev.cellveil.internal.sql.SqlType;
import io.airlift.slice.Slice;
import io.airlift.slice.Slices;
import io.trino.spi.block.Block;
import io.trino.spi.block.BlockBuilder;
import io.trino.spi.type.ArrayType;
import io.trino.spi.type.BigintType;
import io.trino.spi.type.CharType;
import io.trino.spi.type.Chars;
import io.trino.spi.type.DateType;
import io.trino.spi.type.DecimalType;
import io.trino.spi.type.DoubleType;
import io.trino.spi.type.Int128;
import io.trino.spi.type.IntegerType;
import io.trino.spi.type.RealType;
import io.trino.spi.type.SmallintType;
import io.trino.spi.type.TinyintType;
import io.trino.spi.type.Type;
import io.trino.spi.type.TypeUtils;
import io.trino.spi.type.UuidType;
import io.trino.spi.type.VarbinaryType;
import io.trino.spi.type.VarcharType;
import java.math.BigDecimal;
import java.util.Arrays;

/** Converts between Trino's values of one type and the bytes that the component takes. */
final class Codec {
  private final Type type;
  final SqlType sqlType;

  /** Null unless the type is a timestamp. */
  private final Timestamps timestamps;

  Codec(Type type) {
    this.type = type;
    timestamps = Timestamps.of(type);
    sqlType =
        switch (type) {
          case VarcharType _ -> SqlType.TEXT;
          case CharType _ -> SqlType.CHAR;
          case VarbinaryType _ -> SqlType.BINARY;
          case TinyintType _ -> SqlType.of(ValueType.integer(8, true));
          case SmallintType _ -> SqlType.of(ValueType.integer(16, true));
          case IntegerType _ -> SqlType.of(ValueType.integer(32, true));
          case BigintType _ -> SqlType.of(ValueType.integer(64, true));
          case DecimalType it -> SqlType.of(ValueType.decimal(it.getPrecision(), it.getScale()));
          case DateType _ -> SqlType.DATE;
          case DoubleType _ -> SqlType.DOUBLE;
          case RealType _ -> SqlType.FLOAT;
          case UuidType _ -> SqlType.UUID;
          case Type _ when timestamps != null -> timestamps.sqlType;
          // Its only value is NULL.
          case Type other when other.getBaseName().equals("unknown") -> SqlType.TEXT;
          default ->
              throw ErrorKind.WRONG_TYPE.error(
                  "the type " + type.getDisplayName() + " is not supported",
                  "cast it to VARCHAR, VARBINARY, a number, DATE, TIMESTAMP or UUID");
        };
  }

  static Codec ofElements(Type type) {
    return new Codec(type instanceof ArrayType array ? array.getElementType() : type);
  }

  byte[] toBytes(Object value) {
    return sqlType.toBytes(
        switch (value) {
          case null -> null;
          // Trino holds a CHAR trimmed, but Spark reads the same column padded.
          case Slice text when type instanceof CharType it -> Chars.padSpaces(text, it).getBytes();
          case Slice bytes -> bytes.getBytes();
          case Int128 units -> new BigDecimal(units.toBigInteger(), sqlType.valueType.scale());
          case Long units when type instanceof DecimalType it ->
              BigDecimal.valueOf(units, it.getScale());
          case Long bits when type instanceof RealType -> Float.intBitsToFloat(bits.intValue());
          default -> timestamps == null ? value : timestamps.toTicks(value);
        });
  }

  Object fromBytes(byte[] result) {
    return switch (sqlType.fromBytes(result)) {
      case null -> null;
      case byte[] bytes -> Slices.wrappedBuffer(bytes);
      case Double number -> number;
      case Float number -> (Object) (long) Float.floatToRawIntBits(number);
      case BigDecimal number when ((DecimalType) type).isShort() ->
          (Object) number.unscaledValue().longValueExact();
      case BigDecimal number -> Int128.valueOf(number.unscaledValue());
      case Object ticks when timestamps != null -> timestamps.fromTicks(ticks);
      case Object number -> (Object) ((Number) number).longValue();
    };
  }

  /** The elements of an array, or else the one value. */
  byte[][] toRows(Object value) {
    if (!(value instanceof Block array)) {
      return new byte[][] {toBytes(value)};
    }
    byte[][] rows = new byte[array.getPositionCount()][];
    Arrays.setAll(rows, row -> toBytes(TypeUtils.readNativeValue(type, array, row)));
    return rows;
  }

  Block toBlock(byte[][] rows) {
    BlockBuilder array = type.createBlockBuilder(null, rows.length);
    for (byte[] row : rows) {
      TypeUtils.writeNativeValue(type, array, fromBytes(row));
    }
    return array.build();
  }

  @Override
  public String toString() {
    return type.getDisplayName();
  }
}
