package dev.cellveil.spark.internal.pushdown;

import dev.cellveil.CellveilException;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.PlainCalls;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import scala.Function1;

/**
 * Puts a condition on tokens in front of a filter on revealed values. The filter stays, so the new
 * condition only chooses the rows that are worth revealing.
 *
 * <p>It runs once Spark has moved filters down and chosen each view's branch for its reader.
 */
public final class TokenFilters extends Rule<LogicalPlan> {
  private final SparkSession session;

  private TokenFilters(SparkSession session) {
    this.session = session;
  }

  /** Running sessions get it too, as Spark asks for these rules at each query. */
  public static void addTo(SparkSessionExtensions extensions) {
    Function1<SparkSession, Rule<LogicalPlan>> builder = TokenFilters::new;
    Object builders = Members.find(extensions, "preCBORules");
    if (builders == null) {
      extensions.injectPreCBORule(builder);
    } else {
      // After Delta's own rule, it would make Delta choose its files twice.
      Members.call(builders, "$plus$eq$colon", builder);
    }
  }

  /** For a session that must leave the extensions as they are, since others share them. */
  public static void addTo(SparkSession session) {
    Object experimental = session.sessionState().experimentalMethods();
    List<Object> rules = Trees.list(experimental, "extraOptimizations", Object.class);
    rules.removeIf(rule -> rule.getClass().getName().equals(TokenFilters.class.getName()));
    rules.add(new TokenFilters(session));
    Members.call(experimental, "extraOptimizations_$eq", ScalaValues.scalaList(rules.toArray()));
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return Trees.rewriteOptimized(
        plan,
        operator ->
            operator instanceof Filter
                    && showsNoFilter(((Filter) operator).child())
                    && CellveilExpression.occursIn(operator)
                ? narrowed((Filter) operator)
                : operator);
  }

  /** Other sources print their filters in ways of their own, or send them to another system. */
  private static boolean showsNoFilter(LogicalPlan source) {
    return source instanceof LogicalRelation
        ? ((LogicalRelation) source).relation() instanceof HadoopFsRelation
        : Trees.kind(source).equals("InMemoryRelation");
  }

  private LogicalPlan narrowed(Filter filter) {
    Settings settings = Settings.of(session);
    if (!isWanted(settings)
        || !filter.condition().deterministic()
        || HiddenLiteral.occursIn(filter.condition())
        || Implications.dependsOnReader(filter.condition())
        || !HiddenScans.addTo(session)) {
      return filter;
    }
    Implications implications = new Implications(settings);
    List<Expression> first = new ArrayList<>();
    List<Expression> rest = new ArrayList<>();
    for (Expression part : Conditions.conjuncts(filter.condition())) {
      if (part.exists(TokenFilters::isCall)) {
        first.addAll(Conditions.conjuncts(implications.of(part)));
        rest.add(implications.remainder(part));
      } else {
        rest.add(part);
      }
    }
    first.addAll(rest);
    return new Filter(Conditions.all(first), filter.child());
  }

  private static boolean isWanted(Settings settings) {
    try {
      return settings.flag(Settings.PUSHDOWN, true);
    } catch (CellveilException e) {
      throw Errors.forSpark(e);
    }
  }

  private static boolean isCall(Expression node) {
    return node instanceof CellveilExpression || PlainCalls.isOne(node);
  }
}
