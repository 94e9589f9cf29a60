package dev.cellveil.spark.internal.analysis;

import static dev.cellveil.spark.internal.support.Trees.kind;

import dev.cellveil.spark.internal.calls.Content;
import dev.cellveil.spark.internal.calls.PlainCalls;
import dev.cellveil.spark.internal.calls.Source;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.HigherOrderFunction;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/** What becomes of tokens and of revealed values in functions that do not just pass them on. */
final class Derivations {
  /** No token survives these. Any other function may only choose among tokens, or check them. */
  private static final Set<String> EDITS =
      Set.of(
          ("Upper Lower InitCap Concat ConcatWs Substring SubstringIndex StringReplace"
                  + " RegExpReplace RegExpExtract StringTranslate Overlay Reverse StringLPad"
                  + " StringRPad StringRepeat FormatString Mask Md5 Sha1 Sha2 Add Subtract Multiply"
                  + " Divide IntegralDivide Remainder Pmod UnaryMinus Abs Round BRound Floor Ceil"
                  + " RoundFloor RoundCeil Sum Average DateAdd DateSub AddMonths DateAddInterval"
                  + " DateAddYMInterval TimeAdd TimestampAdd TimestampAddInterval"
                  + " TimestampAddYMInterval TruncDate TruncTimestamp LastDay NextDay")
              .split(" "));

  private Derivations() {}

  /** False for a child that only chooses among the others, or that gives the keys of a map. */
  static boolean flowsInto(Expression function, int position, Expression child) {
    switch (kind(function)) {
      case "MaxBy":
      case "MinBy":
      case "ArraySort":
      case "ArrayRemove":
      case "ArrayRepeat":
      case "TryElementAt":
        return position == 0;
      case "Elt":
        return position > 0;
      case "CreateMap":
      case "MapFromArrays":
        return position % 2 == 1;
      default:
        return !(function instanceof HigherOrderFunction) || child instanceof LambdaFunction;
    }
  }

  /** Of a function's result, given what flows into it. */
  static Content of(Expression function, Content given) {
    if (given == Content.UNTOLD || !function.resolved() || PlainCalls.isOne(function)) {
      return Content.UNTOLD;
    }
    DataType type = function.dataType();
    // A condition is no value, and nothing tells which field of a struct holds what.
    if (type instanceof BooleanType || Source.innermost(type) instanceof StructType) {
      return Content.UNTOLD;
    }
    boolean edits = EDITS.contains(kind(function)) && !(type instanceof ArrayType);
    return edits && given == Content.TOKENS ? Content.EDITED_TOKENS : given;
  }
}
