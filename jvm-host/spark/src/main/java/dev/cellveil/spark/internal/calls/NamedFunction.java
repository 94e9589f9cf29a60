package dev.cellveil.spark.internal.calls;

import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.List;
import java.util.function.Function;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry$;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.ExpressionInfo;
import scala.Tuple3;
import scala.runtime.AbstractFunction1;

/** A function as Spark's registries hold it: its name, its help, and what makes a call of it. */
public final class NamedFunction extends AbstractFunction1<Object, Expression> {
  private static final String OURS = CellveilExpression.class.getName();

  public final String name;
  private final ExpressionInfo info;
  private final Function<List<Expression>, Expression> builder;

  public NamedFunction(String name, String usage, Function<List<Expression>, Expression> builder) {
    this(new ExpressionInfo(OURS, null, name, usage, "", "", "", "", "", "", "built-in"), builder);
  }

  NamedFunction(ExpressionInfo info, Function<List<Expression>, Expression> builder) {
    this.name = info.getName();
    this.info = info;
    this.builder = builder;
  }

  /** Whether this name is Cellveil's in the registry already, by any class loader. */
  public static boolean isOurs(FunctionRegistry registry, String name) {
    return registry.lookupFunction(identifier(name)).exists(it -> OURS.equals(it.getClassName()));
  }

  /** What makes a call of the function that now has this name. */
  @SuppressWarnings("unchecked") // A builder takes a Seq, whose class differs between versions.
  static Function<List<Expression>, Expression> find(FunctionRegistry registry, String name) {
    Object found = registry.lookupFunctionBuilder(existing(registry, name)).get();
    return arguments ->
        ((scala.Function1<Object, Expression>) found)
            .apply(ScalaValues.scalaList(arguments.toArray()));
  }

  /** Spark lets a permanent view call only built-in functions, so they are listed as such. */
  public void addToBuiltIns() {
    addTo(FunctionRegistry.builtin());
  }

  public void addTo(FunctionRegistry registry) {
    put(registry, identifier(name));
  }

  void replaceIn(FunctionRegistry registry) {
    put(registry, existing(registry, name));
  }

  private void put(FunctionRegistry registry, FunctionIdentifier identifier) {
    // Spark would otherwise warn that the function was replaced.
    synchronized (registry) {
      registry.dropFunction(identifier);
      registry.registerFunction(identifier, info, typed());
    }
  }

  public void addTo(SparkSessionExtensions extensions) {
    extensions.injectFunction(new Tuple3<>(identifier(name), info, typed()));
  }

  /** That of the session's own function of this name if it has one, or else of the built-in. */
  static FunctionIdentifier existing(FunctionRegistry registry, String name) {
    FunctionIdentifier bare = new FunctionIdentifier(name);
    return registry.functionExists(bare) ? bare : identifier(name);
  }

  /** Newer versions of Spark keep built-in functions in a namespace, and refuse a bare name. */
  private static FunctionIdentifier identifier(String name) {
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
    return builder.apply(ScalaValues.toList(sequence, Expression.class));
  }
}
