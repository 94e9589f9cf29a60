package dev.cellveil.spark.internal;

import static dev.cellveil.spark.internal.support.ScalaValues.append;

import dev.cellveil.spark.internal.analysis.FinishingRule;
import dev.cellveil.spark.internal.analysis.RecordRule;
import dev.cellveil.spark.internal.analysis.TokenChecks;
import dev.cellveil.spark.internal.batches.BatchRule;
import dev.cellveil.spark.internal.engine.Redaction;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.parquet.EncryptionOptions;
import dev.cellveil.spark.internal.parquet.MustEncrypt;
import dev.cellveil.spark.internal.parquet.ParquetGuard;
import dev.cellveil.spark.internal.parquet.ParquetKeys;
import dev.cellveil.spark.internal.parquet.SavedTables;
import dev.cellveil.spark.internal.pushdown.TokenFilters;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/** Cellveil's rules in a session, the same by the extension and by {@code register}. */
final class SessionRules extends AbstractFunction1<LogicalPlan, BoxedUnit> {
  private static final String REMEDY =
      "name dev.cellveil.spark.CellveilExtensions in spark.sql.extensions";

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
    return BoxedUnit.UNIT;
  }

  static void addTo(SparkSessionExtensions extensions) {
    if (EXTENDED.add(extensions)) {
      extensions.injectResolutionRule(SavedTables::new);
      extensions.injectResolutionRule(session -> new RecordRule());
      extensions.injectPostHocResolutionRule(session -> new FinishingRule());
      extensions.injectCheckRule(SessionRules::new);
      TokenFilters.addTo(extensions);
      extensions.injectCheckRule(session -> new TokenChecks.AsRule());
      try {
        extensions.injectColumnar(BatchRule::new);
      } catch (LinkageError e) {
        Warnings.logOnce(BatchRule.ROW_BY_ROW);
      }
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
      append(analyzer, "extendedCheckRules", new SessionRules(session));
      appendForCalls(analyzer);
    } catch (ReflectiveOperationException e) {
      String problem = "register cannot check the queries and writes of this Spark";
      if (MustEncrypt.of(Settings.of(session)).isDeclared()) {
        throw EncryptionOptions.refusal(problem + " against [must_encrypt]", REMEDY);
      }
      Warnings.log(problem, REMEDY);
    }
    try {
      append(session.sessionState(), "columnarRules", new BatchRule(session));
    } catch (ReflectiveOperationException | LinkageError e) {
      Warnings.logOnce(BatchRule.ROW_BY_ROW);
    }
  }

  /** A Connect session has its own copy of this JAR, which no other session may come to hold. */
  static synchronized void addForPlainUdfs(SparkSession session) {
    try {
      appendForCalls(session.sessionState().analyzer());
      TokenFilters.addTo(session);
    } catch (ReflectiveOperationException e) {
      Warnings.log("register cannot check the queries of this Spark", REMEDY);
    }
  }

  private static void appendForCalls(Object analyzer) throws ReflectiveOperationException {
    append(analyzer, "extendedResolutionRules", new RecordRule());
    append(analyzer, "postHocResolutionRules", new FinishingRule());
    append(analyzer, "extendedCheckRules", new TokenChecks.AsRule());
  }
}
