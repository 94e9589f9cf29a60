package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.Usage;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StringType;

/** Turns a function's arguments into a {@link CellveilExpression} at analysis time. */
public final class FunctionBuilder {
  /** Includes the names that plain UDFs need for a third argument, so one query suits both. */
  public static final List<NamedFunction> ALL = new ArrayList<>();

  static {
    for (SqlFunction function : SqlFunction.values()) {
      for (String suffix : List.of("", "_to", "_with_context", "_with_version")) {
        if (function.is(SqlFunction.Trait.SPARK)
            && (!suffix.equals("_to") || function == SqlFunction.REPROTECT)
            && (!suffix.equals("_with_version") || function.parameters.contains("key_version"))) {
          String name = function.sqlName() + suffix;
          ALL.add(new NamedFunction(name, usage(function), given -> call(function, given)));
        }
      }
    }
  }

  private FunctionBuilder() {}

  static String usage(SqlFunction function) {
    return function.signature + " - " + function.help;
  }

  static Expression call(SqlFunction function, List<Expression> arguments) {
    String place = function.sqlName();
    try {
      Arguments arranged = new Arguments(function, arguments);
      Source source = Source.of(arranged.value);
      place = source.place(function);
      return build(function, arranged, source);
    } catch (CellveilException e) {
      Object policy =
          arguments.size() > 1 && arguments.get(1) instanceof Literal
              ? ((Literal) arguments.get(1)).value()
              : null;
      Usage.logRefusal(function, Objects.toString(policy, null), e);
      throw Errors.forSpark(place, e);
    }
  }

  static CellveilExpression build(SqlFunction function, Arguments arguments, Source source) {
    Expression value = arguments.value;
    Expression context = arguments.context;
    Expression extra = arguments.extra;
    byte[] policy = constant(arguments.policy, function.policyRole(), false);
    byte[] constantExtra =
        function.takesExtra ? constant(extra, function.extraRole(), function.takesKey) : null;
    if (function.takesKey && constantExtra != null) {
      extra = Arguments.absent();
    }

    Settings settings = Settings.current();
    Setup setup = Setup.forFunction(function, settings, null);
    byte[] target = function.takesKey ? null : constantExtra;
    Signature signature = new Signature(function, setup, value.dataType(), policy, target);
    Engine engine = function.takesKey ? null : Engine.of(setup);
    String targetName = target == null ? null : engine.knownName(new String(target, UTF_8));
    Usage usage =
        new Usage(
            settings,
            function,
            signature.policies,
            engine == null ? Setup.sinkOf(settings) : engine.sink,
            targetName);
    Framing framing = new Framing(context, arguments.version);
    Framing anew =
        arguments.isPaired ? new Framing(arguments.newContext, arguments.newVersion) : null;
    Call call =
        new Call(function, signature, setup, usage, source, framing, anew, policy, constantExtra);
    return new CellveilExpression(
        value,
        arguments.policy,
        extra,
        context,
        arguments.version,
        arguments.newContext,
        arguments.newVersion,
        Arguments.absent(),
        call,
        value.foldable(),
        false);
  }

  /** Returns the argument's bytes, or null if they may differ from row to row. */
  private static byte[] constant(Expression argument, String role, boolean mayBeBinary) {
    if (!(argument.dataType() instanceof StringType
        || argument.dataType() instanceof NullType
        || (mayBeBinary && argument.dataType() instanceof BinaryType))) {
      throw ErrorKind.WRONG_TYPE.error(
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
    return Binding.present(CatalystValues.toBytes(SqlType.TEXT, value), role);
  }
}
