package dev.cellveil.spark.internal.values;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** The types that cross as their bytes, so that the component spells them alike in every engine. */
public enum RawType {
  TIMESTAMP(" { type = \"timestamp\", unit = \"us\" }"),
  TIMESTAMP_NTZ(" { type = \"timestamp_ntz\", unit = \"us\" }"),
  DOUBLE(" { type = \"double\" }"),
  FLOAT(" { type = \"float\" }");

  private final String settings;

  RawType(String settings) {
    this.settings = settings;
  }

  /** Returns null for any other type. */
  public static RawType of(DataType type) {
    for (RawType raw : values()) {
      if (raw.dataType().equals(type)) {
        return raw;
      }
    }
    return null;
  }

  public DataType dataType() {
    switch (this) {
      case TIMESTAMP:
        return DataTypes.TimestampType;
      case TIMESTAMP_NTZ:
        return DataTypes.TimestampNTZType;
      case DOUBLE:
        return DataTypes.DoubleType;
      default:
        return DataTypes.FloatType;
    }
  }

  /** Takes Spark's internal value, which for a timestamp is microseconds since 1970. */
  public byte[] toBytes(Object value) {
    ByteBuffer bytes = ByteBuffer.allocate(size()).order(ByteOrder.LITTLE_ENDIAN);
    switch (this) {
      case DOUBLE:
        return bytes.putDouble((Double) value).array();
      case FLOAT:
        return bytes.putFloat((Float) value).array();
      default:
        return bytes.putLong((Long) value).array();
    }
  }

  public Object fromBytes(byte[] result) {
    if (result.length != size()) {
      throw CatalystValues.notOfType(name());
    }
    ByteBuffer bytes = ByteBuffer.wrap(result).order(ByteOrder.LITTLE_ENDIAN);
    switch (this) {
      case DOUBLE:
        return bytes.getDouble();
      case FLOAT:
        return bytes.getFloat();
      default:
        return bytes.getLong();
    }
  }

  private int size() {
    return this == FLOAT ? Float.BYTES : Long.BYTES;
  }

  CellveilException refusalAsContext() {
    return refusal("for a context", "pass unix_micros of a TIMESTAMP, or cast any other to STRING");
  }

  /** What follows a policy's name for a value of this type. */
  public String settingsFor(Engine engine) {
    if (!engine.rules().available()) {
      throw refusal("by this component", "unset " + Settings.COMPONENT + ", or name a newer one");
    }
    return settings;
  }

  public CellveilException refusalWithoutPolicy() {
    return refusal("with a key URL or a policy for each row", "name one policy, as a literal");
  }

  private CellveilException refusal(String condition, String remedy) {
    return new CellveilException(
        ErrorKind.WRONG_TYPE, "the type " + name() + " is not supported " + condition, remedy);
  }
}
