package dev.cellveil.spark.internal.pushdown;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.EvalMode;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DecimalType;
import scala.Option;

/** Undoes the casts that give each value a result of its own. */
final class Casts {
  private Casts() {}

  /** The values of the source type that become these results, or null if there may be others. */
  static List<Object> undo(List<Object> results, DataType result, DataType source) {
    if (result.equals(source)) {
      return results;
    }
    boolean spells = result.equals(DataTypes.StringType) && hasOneText(source);
    boolean widens =
        isInteger(result) && isInteger(source) && result.defaultSize() > source.defaultSize();
    return spells || widens ? cast(results, result, source) : null;
  }

  /** As {@link #undo} for a cast from text, if that text was made from the type {@code spelled}. */
  static List<Object> undoParsing(List<Object> results, DataType result, DataType spelled) {
    boolean isExact = result.equals(spelled) || (isInteger(result) && isInteger(spelled));
    return isExact && hasOneText(spelled) ? cast(results, result, DataTypes.StringType) : null;
  }

  private static List<Object> cast(List<Object> values, DataType from, DataType to) {
    List<Object> results = new ArrayList<>();
    for (Object value : values) {
      results.add(
          new Cast(new Literal(value, from), to, Option.apply("UTC"), EvalMode.TRY()).eval(null));
    }
    return results.contains(null) ? null : results;
  }

  private static boolean hasOneText(DataType type) {
    return isInteger(type) || type instanceof DecimalType || type.equals(DataTypes.DateType);
  }

  private static boolean isInteger(DataType type) {
    return type.typeName().matches("byte|short|integer|long");
  }
}
