package dev.cellveil.spark.internal.parquet;

import static dev.cellveil.spark.internal.parquet.EncryptionOptions.FACTORY;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.HADOOP_PREFIX;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.KEY_IDS;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.KEY_LIST;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.isBlank;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.refusal;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.unencrypted;

import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.parquet.Write.Given;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.Locale;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.HiveTableRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import scala.runtime.BoxedUnit;

/**
 * Holds every write to two rules before it runs: its writer gets the encryption options that the
 * user gave, and it encrypts if it reaches a place under {@code [must_encrypt]}.
 */
public final class ParquetGuard {
  private ParquetGuard() {}

  public static void check(SparkSession session, LogicalPlan plan) {
    CatalogTable read = bareTable(plan);
    SavedTables.notice(read);
    if (read != null && RunningWriter.isAboutToDrop()) {
      checkBeforeDrop(session, read);
    }
    plan.foreach(
        node -> {
          Write write = Write.of(session, node);
          if (write != null) {
            write.ask(Given.INSERT, RunningWriter.takeInsertOptions());
            check(write);
          }
          return BoxedUnit.UNIT;
        });
  }

  private static CatalogTable bareTable(LogicalPlan plan) {
    if (plan instanceof SubqueryAlias) {
      return bareTable(((SubqueryAlias) plan).child());
    }
    if (plan instanceof LogicalRelation && ((LogicalRelation) plan).catalogTable().isDefined()) {
      return ((LogicalRelation) plan).catalogTable().get();
    }
    return plan instanceof HiveTableRelation ? ((HiveTableRelation) plan).tableMeta() : null;
  }

  /** An overwrite drops its table before it has a plan, and a refusal then would lose the data. */
  private static void checkBeforeDrop(SparkSession session, CatalogTable old) {
    RunningWriter writer = RunningWriter.find();
    if (writer != null) {
      check(Write.replacing(session, old, writer));
      return;
    }
    String place = MustEncrypt.of(Settings.of(session)).reachedBy(Write.to(session, old));
    if (place != null) {
      throw refusal(
          place + " is under [must_encrypt], and this JVM hides the options of its overwrite",
          "use INSERT OVERWRITE, or insertInto");
    }
  }

  private static void check(Write write) {
    if (write.asked.values().stream().anyMatch(given -> given.values.containsKey(KEY_LIST))) {
      ParquetKeys.hideKeyList(write.session);
    }
    write.asked.forEach((where, options) -> requireHeeded(write, where, options));
    if (!write.makesFiles) {
      return;
    }
    boolean namesKeys = write.parquet != null && checkSettings(write.session, write.parquet);
    if (namesKeys && Rehearsal.hasKnownFactory(write.parquet) && Rehearsal.encrypts(write)) {
      return;
    }
    String place = MustEncrypt.of(Settings.of(write.session)).reachedBy(write);
    if (place != null && write.parquet == null) {
      throw refusal(
          place
              + " is under [must_encrypt], and this would put files there that are not encrypted Parquet",
          "write Parquet with keys, or write somewhere else");
    }
    if (place != null && !Rehearsal.encrypts(write)) {
      throw refusal(
          place + " is under [must_encrypt], and this write names no Parquet keys",
          "set parquet.encryption.uniform.key, or the footer and column keys, in the table's"
              + " OPTIONS or the session, or as an option of save or saveAsTable");
    }
  }

  private static void requireHeeded(Write write, Given where, EncryptionOptions options) {
    options.checkSpelling();
    if (write.parquet == null && options.namesKeys()) {
      String name = KEY_IDS.stream().filter(options::sets).findFirst().orElseThrow();
      throw refusal(
          "the format is not Parquet, and this format ignores "
              + name
              + " or keeps values in a readable log",
          "write Parquet, or protect the columns' values instead");
    }
    if (write.parquet == null) {
      return;
    }
    options.values.forEach(
        (name, value) -> {
          String seen = write.parquet.getRaw(name.toLowerCase(Locale.ROOT));
          // A table's later writes get its OPTIONS in lower case.
          boolean isLater = !write.makesFiles && where == Given.WRITER;
          if (!isBlank(value) && !value.equals(seen) && !isLater) {
            throw unencrypted(String.format(where.cause, name), where.remedy);
          }
        });
  }

  /** Checks the session's part in what Parquet is given, and says whether that names keys. */
  private static boolean checkSettings(SparkSession session, Configuration effective) {
    Configuration atStartUp = session.sparkContext().hadoopConfiguration();
    Map<String, String> settings = ScalaValues.toMap(session.conf().getAll());
    new EncryptionOptions(settings)
        .values.forEach(
            (given, value) -> {
              String name =
                  given.startsWith(HADOOP_PREFIX) ? given.substring(HADOOP_PREFIX.length()) : given;
              String lower = name.toLowerCase(Locale.ROOT);
              EncryptionOptions.checkSpelling(name);
              if (isBlank(value) || value.equals(effective.getRaw(lower))) {
                return;
              }
              if (!name.equals(lower)) {
                throw unencrypted(String.format(Given.WRITER.cause, given), Given.WRITER.remedy);
              }
              if (!value.equals(atStartUp.getRaw(name))) {
                EncryptionOptions.checkSpelling(given);
              }
            });
    for (String name : KEY_IDS) {
      if (!isBlank(effective.get(name)) && isBlank(effective.get(FACTORY))) {
        throw unencrypted(
            "Parquet ignores " + name + " while " + FACTORY + " is not set",
            "set it to org.apache.parquet.crypto.keytools.PropertiesDrivenCryptoFactory");
      }
    }
    return KEY_IDS.stream().anyMatch(name -> !isBlank(effective.get(name)));
  }
}
