package dev.cellveil.spark.internal;

import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.WeakHashMap;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/** Cellveil's rules in Spark's analyzer, the same by the extension and by {@code register}. */
final class SessionRules extends AbstractFunction1<LogicalPlan, BoxedUnit> {
  private static final Set<SparkSessionExtensions> EXTENDED =
      Collections.synchronizedSet(Collections.newSetFromMap(new WeakHashMap<>()));

  private final SparkSession session;

  private SessionRules(SparkSession session) {
    this.session = session;
  }

  /** Takes every plan, once it is analysed and before any of it runs. */
  @Override
  public BoxedUnit apply(LogicalPlan plan) {
    // Any query logs the session's settings, also one that calls no function of ours.
    Redaction.hideOwnSettings(session);
    if (!session.conf().get(EncryptionOptions.KEY_LIST, "").isEmpty()) {
      ParquetKeys.hideKeyList(session);
    }
    ParquetKeys.share(session);
    ParquetGuard.check(session, plan);
    TokenChecks.check(plan);
    return BoxedUnit.UNIT;
  }

  static void addTo(SparkSessionExtensions extensions) {
    if (EXTENDED.add(extensions)) {
      extensions.injectResolutionRule(SavedTables::new);
      extensions.injectResolutionRule(session -> new RecordRule());
      extensions.injectPostHocResolutionRule(session -> new FinishingRule());
      extensions.injectCheckRule(SessionRules::new);
    }
  }

  /**
   * Spark offers no way to add rules to a running session, so its analyzer's lists are replaced.
   * Its clones, in which streams run, build their own analyzers from its extensions.
   */
  static synchronized void addTo(SparkSession session) {
    try {
      addTo(Members.<SparkSessionExtensions>get(session, "extensions"));
      Object analyzer = session.sessionState().analyzer();
      append(analyzer, "extendedResolutionRules", new SavedTables(session));
      append(analyzer, "extendedResolutionRules", new RecordRule());
      append(analyzer, "postHocResolutionRules", new FinishingRule());
      append(analyzer, "extendedCheckRules", new SessionRules(session));
    } catch (ReflectiveOperationException e) {
      String problem = "register cannot check the queries and writes of this Spark";
      String remedy = "name dev.cellveil.spark.CellveilExtensions in spark.sql.extensions";
      if (MustEncrypt.of(Settings.of(session)).isDeclared()) {
        throw EncryptionOptions.refusal(problem + " against [must_encrypt]", remedy);
      }
      Warnings.log(problem, remedy);
    }
  }

  private static void append(Object analyzer, String list, Object rule)
      throws ReflectiveOperationException {
    Field field = Members.field(analyzer, list);
    List<Object> rules = new ArrayList<>(ScalaValues.toList(field.get(analyzer), Object.class));
    if (rules.stream().noneMatch(rule.getClass()::isInstance)) {
      rules.add(rule);
      field.set(analyzer, ScalaValues.scalaList(rules.toArray()));
    }
  }
}
