package dev.cellveil.spark.internal.calls;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.SqlFunction;
import dev.cellveil.spark.internal.engine.Usage;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry$;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.ExpressionInfo;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StringType;
import scala.Tuple3;
import scala.runtime.AbstractFunction1;

/** Turns a function's arguments into a {@link CellveilExpression} at analysis time. */
public final class FunctionBuilder extends AbstractFunction1<Object, Expression> {
  /** Spark warns of each function that is registered again with another builder or description. */
  public static final List<FunctionBuilder> ALL = all();

  public final String name;
  private final SqlFunction function;
  private final ExpressionInfo info;

  private FunctionBuilder(String name, SqlFunction function) {
    this.name = name;
    this.function = function;
    String className = CellveilExpression.class.getName();
    info =
        new ExpressionInfo(
            className, null, name, function.usage(), "", "", "", "", "", "", "built-in");
  }

  /** Includes the names that plain UDFs need for a third argument, so one query suits both. */
  private static List<FunctionBuilder> all() {
    List<FunctionBuilder> builders = new ArrayList<>();
    for (SqlFunction function : SqlFunction.values()) {
      builders.add(new FunctionBuilder(function.sqlName(), function));
      if (function == SqlFunction.REPROTECT) {
        builders.add(new FunctionBuilder("reprotect_to", function));
      }
      builders.add(new FunctionBuilder(function.sqlName() + "_with_context", function));
    }
    return List.copyOf(builders);
  }

  /** Spark lets a permanent view call only built-in functions, so they are listed as such. */
  public void addToBuiltIns() {
    addTo(FunctionRegistry.builtin());
  }

  /** Whether this name is Cellveil's in the registry already, by any class loader. */
  public boolean isIn(FunctionRegistry registry) {
    return registry
        .lookupFunction(identifier(name))
        .exists(known -> info.getClassName().equals(known.getClassName()));
  }

  public void addTo(FunctionRegistry registry) {
    registry.registerFunction(identifier(name), info, typed());
  }

  public void addTo(SparkSessionExtensions extensions) {
    extensions.injectFunction(new Tuple3<>(identifier(name), info, typed()));
  }

  /** Newer versions of Spark keep built-in functions in a namespace, and refuse a bare name. */
  public static FunctionIdentifier identifier(String name) {
    try {
      return (FunctionIdentifier)
          FunctionRegistry$.class
              .getMethod("builtinFunctionIdentifier", String.class)
              .invoke(FunctionRegistry$.MODULE$, name);
    } catch (ReflectiveOperationException older) {
      return new FunctionIdentifier(name);
    }
  }

  /** Spark passes a Seq, whose class differs between Scala versions. */
  @SuppressWarnings("unchecked")
  private <T> scala.Function1<T, Expression> typed() {
    return (scala.Function1<T, Expression>) (scala.Function1<?, Expression>) this;
  }

  @Override
  public Expression apply(Object sequence) {
    List<Expression> arguments = ScalaValues.toList(sequence, Expression.class);
    String place = function.sqlName();
    try {
      Arguments arranged = new Arguments(function, arguments);
      Source source = Source.of(arranged.value);
      place = source.place(function);
      return build(function, arranged, source);
    } catch (CellveilException e) {
      throw Errors.forSpark(place, e);
    }
  }

  static CellveilExpression build(SqlFunction function, Arguments arguments, Source source) {
    Expression value = arguments.value;
    Expression context = arguments.context;
    Expression extra = arguments.extra;
    byte[] policy = constant(arguments.policy, function.policyRole(), false);
    byte[] constantExtra = null;
    if (function.common.takesKey()) {
      constantExtra = constant(extra, "key", true);
      extra = constantExtra == null ? extra : Arguments.absent();
    } else if (function.common.takesExtra()) {
      constantExtra = constant(extra, "target policy", false);
    }

    Settings settings = Settings.current();
    Setup setup = Setup.forFunction(function, settings, null);
    byte[] target = function.common.takesKey() ? null : constantExtra;
    Signature signature =
        new Signature(function, setup, value.dataType(), context.dataType(), policy, target);
    Usage usage = new Usage(settings, function, signature.policies);
    Source contextSource = Source.ofContext(context, Map.of());
    Call call =
        new Call(function, signature, setup, usage, source, contextSource, policy, constantExtra);
    return new CellveilExpression(
        value, arguments.policy, extra, context, call, value.foldable(), false);
  }

  /** Returns the argument's bytes, or null if they may differ from row to row. */
  private static byte[] constant(Expression argument, String role, boolean mayBeBinary) {
    if (!(argument.dataType() instanceof StringType
        || argument.dataType() instanceof NullType
        || (mayBeBinary && argument.dataType() instanceof BinaryType))) {
      throw new CellveilException(
          ErrorKind.WRONG_TYPE,
          "the " + role + " is " + argument.dataType().sql(),
          mayBeBinary ? "pass a STRING or BINARY" : "pass a STRING");
    }
    if (!argument.foldable()) {
      return null;
    }
    Object value;
    try {
      value = argument.eval(null);
    } catch (Exception e) {
      // Some constants, such as current_database(), have no value until the optimizer has run.
      return null;
    }
    return Binding.present(CatalystValues.toBytes(ValueType.TEXT, value), role);
  }
}
