package dev.cellveil.spark.internal.calls;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.Trees;
import java.lang.reflect.Field;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.WeakHashMap;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.ExpressionInfo;
import org.apache.spark.sql.catalyst.expressions.NamedArgumentExpression;
import org.apache.spark.sql.catalyst.expressions.ScalaUDF;

/**
 * Shows the analyzer's rules a call of a plain UDF as the typed call that it stands for, so that
 * both are checked alike. The stand-in is never run.
 */
public final class PlainCalls {
  private static final Map<Expression, Optional<CellveilExpression>> STAND_INS =
      Collections.synchronizedMap(new WeakHashMap<>());

  private PlainCalls() {}

  /** The SQL name of the class behind this node, or null if it is no plain UDF of ours. */
  private static String nameOf(Object node) {
    if (!(node instanceof ScalaUDF)) {
      return null;
    }
    // Spark wraps a Java UDF in a closure, and may have loaded its class apart from this one.
    Object closure = ((ScalaUDF) node).function();
    for (Field field : closure.getClass().getDeclaredFields()) {
      Object held = Members.find(closure, field.getName());
      Class<?> parent = held == null ? null : held.getClass().getSuperclass();
      if (parent != null && parent.getName().equals(PlainUdf.class.getName())) {
        return PlainUdf.sqlName(held.getClass());
      }
    }
    return null;
  }

  public static boolean isOne(Expression node) {
    return nameOf(node) != null;
  }

  /** Whether the session has a temporary function of this name that is not that plain UDF. */
  public static boolean isReplaced(SparkSession session, String name) {
    FunctionRegistry registry = session.sessionState().functionRegistry();
    boolean exists = registry.functionExists(new FunctionIdentifier(name));
    for (int arity = 2; exists && arity <= 4; arity++) {
      try {
        List<Expression> arguments = Collections.nCopies(arity, Arguments.absent());
        return !name.equals(nameOf(NamedFunction.find(registry, name).apply(arguments)));
      } catch (Exception anotherArity) {
        continue;
      }
    }
    return exists;
  }

  /** Gives a plain UDF the help that DESCRIBE FUNCTION shows, as no client can. */
  public static void describe(SparkSession session, String name) {
    FunctionRegistry registry = session.sessionState().functionRegistry();
    String usage = FunctionBuilder.usage(PlainUdf.functionOf(name));
    ExpressionInfo info =
        new ExpressionInfo(PlainUdf.class.getName(), null, name, usage, "", "", "", "", "", "", "");
    new NamedFunction(info, NamedFunction.find(registry, name)).replaceIn(registry);
  }

  /** Spark would pass a named argument to a UDF as it is, and fail when it came to evaluate it. */
  public static Expression withArgumentsInOrder(Expression node) {
    String name = nameOf(node);
    List<Expression> given = name == null ? List.of() : Trees.children(node);
    if (given.stream().noneMatch(NamedArgumentExpression.class::isInstance)) {
      return node;
    }
    try {
      Iterator<Expression> ordered = Arguments.inOrder(PlainUdf.functionOf(name), given).iterator();
      return node.mapChildren(child -> ordered.next());
    } catch (CellveilException e) {
      throw Errors.forSpark(name, e);
    }
  }

  /** Null for any other node, and for a call that will fail as it runs and say why then. */
  static CellveilExpression standIn(Expression node) {
    String name = nameOf(node);
    if (name == null || !node.resolved()) {
      return null;
    }
    Optional<CellveilExpression> known = STAND_INS.get(node);
    if (known == null) {
      known = build(PlainUdf.functionOf(name), Trees.children(node));
      STAND_INS.put(node, known);
    }
    return known.orElse(null);
  }

  private static Optional<CellveilExpression> build(SqlFunction function, List<Expression> given) {
    CellveilExpression bare;
    try {
      bare = FunctionBuilder.build(function, new Arguments(function, given), Source.EXPRESSION);
    } catch (CellveilException e) {
      return Optional.empty();
    }
    CellveilExpression placed = bare.within(Map.of());
    Call call = placed.call();
    boolean protectsChar = function.operation == Operation.PROTECT && call.source.charWidth() > 0;
    if (protectsChar && !call.keepsPadding()) {
      throw Errors.forSpark(
          call.place,
          ErrorKind.WRONG_TYPE.error(
              "a plain UDF would take the padding of a CHAR for part of the value",
              "pass rtrim(column)"));
    }
    if (call.isHeldToVersions()) {
      throw Errors.forSpark(
          call.place,
          ErrorKind.NOT_PERMITTED.error(
              "its record admits only some key versions, and a plain UDF cannot be held to them",
              "use reveal_columns or reprotect_columns"));
    }
    return Optional.of(placed);
  }
}
