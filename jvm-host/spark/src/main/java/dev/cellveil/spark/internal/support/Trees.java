package dev.cellveil.spark.internal.support;

import static dev.cellveil.spark.internal.support.ScalaValues.scalaList;

import java.util.List;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal$;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.Metadata;
import scala.Option;
import scala.PartialFunction;
import scala.runtime.AbstractPartialFunction;

/** Walks and rebuilds Catalyst's trees with calls that link in every Spark. */
public final class Trees {
  private Trees() {}

  /** Calls a getter whose result type differs between versions, or that only some have. */
  public static Object get(Object node, String getter) {
    return Members.call(node, getter);
  }

  /** Calls a getter that gives a Seq. */
  public static <T> List<T> list(Object node, String getter, Class<T> element) {
    return ScalaValues.toList(get(node, getter), element);
  }

  public static List<Expression> expressions(Object node, String getter) {
    return list(node, getter, Expression.class);
  }

  public static List<Expression> children(Expression expression) {
    return expressions(expression, "children");
  }

  public static List<LogicalPlan> children(LogicalPlan plan) {
    return list(plan, "children", LogicalPlan.class);
  }

  public static List<NamedExpression> output(LogicalPlan plan) {
    return list(plan, "output", NamedExpression.class);
  }

  public static Expression literal(Object value) {
    return Literal$.MODULE$.apply(value);
  }

  /** The name of a node's class, by which classes that only some versions have are known. */
  public static String kind(Object node) {
    return node.getClass().getSimpleName();
  }

  /** Visits every expression of one operator, each before its children. */
  public static void eachExpression(LogicalPlan operator, Consumer<Expression> action) {
    for (Expression root : expressions(operator, "expressions")) {
      root.foreach(
          expression -> {
            action.accept(expression);
            return null;
          });
    }
  }

  public static Expression rewrite(Expression root, UnaryOperator<Expression> change) {
    return root.transformUp(everywhere(change));
  }

  public static LogicalPlan rewriteExpressions(
      LogicalPlan operator, UnaryOperator<Expression> change) {
    return operator.transformExpressionsUp(everywhere(change));
  }

  /** Changes the operators that are not yet analysed, each after its children. */
  public static LogicalPlan rewriteOperators(LogicalPlan plan, UnaryOperator<LogicalPlan> change) {
    return plan.resolveOperatorsUp(everywhere(change));
  }

  /** Changes every operator of a plan that is past analysis, each after its children. */
  public static LogicalPlan rewriteOptimized(LogicalPlan plan, UnaryOperator<LogicalPlan> change) {
    return plan.transformUp(everywhere(change));
  }

  private static <T> PartialFunction<T, T> everywhere(UnaryOperator<T> change) {
    return new AbstractPartialFunction<>() {
      @Override
      public boolean isDefinedAt(T node) {
        return true;
      }

      @Override
      public T apply(T node) {
        return change.apply(node);
      }
    };
  }

  /** Gives an expression metadata. An alias keeps its identity, and anything else gets one. */
  public static Alias withMetadata(Expression expression, Metadata metadata) {
    Object[] fields = {
      expression,
      "value",
      NamedExpression.newExprId(),
      scalaList(),
      Option.apply(metadata),
      scalaList()
    };
    if (expression instanceof Alias) {
      Alias alias = (Alias) expression;
      fields[0] = alias.child();
      fields[1] = alias.name();
      fields[2] = alias.exprId();
      fields[3] = get(alias, "qualifier");
      fields[5] = get(alias, "nonInheritableMetadataKeys");
    }
    Alias result = Members.construct(Alias.class, fields);
    result.copyTagsFrom(expression);
    return result;
  }
}
