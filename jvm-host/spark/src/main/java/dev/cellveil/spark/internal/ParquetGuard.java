package dev.cellveil.spark.internal;

import static dev.cellveil.spark.internal.EncryptionOptions.FACTORY;
import static dev.cellveil.spark.internal.EncryptionOptions.KEY_IDS;
import static dev.cellveil.spark.internal.EncryptionOptions.KEY_LIST;
import static dev.cellveil.spark.internal.EncryptionOptions.isBlank;
import static dev.cellveil.spark.internal.EncryptionOptions.refusal;

import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.SetTableProperties;
import org.apache.spark.sql.catalyst.plans.logical.TableSpec;
import org.apache.spark.sql.catalyst.plans.logical.V2CreateTablePlan;
import org.apache.spark.sql.catalyst.plans.logical.V2WriteCommand;
import org.apache.spark.sql.catalyst.streaming.WriteToStream;
import org.apache.spark.sql.execution.command.CreateDataSourceTableAsSelectCommand;
import org.apache.spark.sql.execution.command.CreateDataSourceTableCommand;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.apache.spark.sql.execution.datasources.SaveIntoDataSourceCommand;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import scala.collection.Map;
import scala.runtime.BoxedUnit;

/**
 * Refuses a write that names Parquet keys which Spark would ignore without a word.
 *
 * <p>It cannot see the options of {@code insertInto}, which never leave the writer object.
 */
final class ParquetGuard {
  private ParquetGuard() {}

  static void check(SparkSession session, LogicalPlan plan) {
    plan.foreach(
        node -> {
          if (node instanceof InsertIntoHadoopFsRelationCommand) {
            checkWrite(session, (InsertIntoHadoopFsRelationCommand) node);
          } else if (node instanceof WriteToStream) {
            checkStream(session, (WriteToStream) node);
          } else if (node instanceof CreateDataSourceTableCommand) {
            checkNewTable(((CreateDataSourceTableCommand) node).table());
          } else if (node instanceof CreateDataSourceTableAsSelectCommand) {
            checkNewTable(((CreateDataSourceTableAsSelectCommand) node).table());
          } else if (node instanceof SaveIntoDataSourceCommand
              || node instanceof SetTableProperties
              || node instanceof V2WriteCommand
              || node instanceof V2CreateTablePlan) {
            checkOtherSource(node);
          }
          return BoxedUnit.UNIT;
        });
  }

  private static void checkNewTable(CatalogTable table) {
    checkProperties(table, EncryptionOptions.of(table).checkSpelling());
  }

  private static void checkProperties(CatalogTable table, EncryptionOptions options) {
    EncryptionOptions properties = new EncryptionOptions(table.properties()).checkSpelling();
    for (String name : KEY_IDS) {
      String value = properties.values.get(name);
      if (value != null && !value.equals(options.values.get(name))) {
        throw unencrypted(
            "Spark ignores " + name + " in TBLPROPERTIES", "create the table with it in OPTIONS");
      }
    }
  }

  private static void checkWrite(SparkSession session, InsertIntoHadoopFsRelationCommand write) {
    EncryptionOptions options = new EncryptionOptions(write.options());
    if (options.values.containsKey(KEY_LIST)) {
      ParquetKeys.hideKeyList(session);
    }
    options.checkSpelling();
    if (write.catalogTable().isDefined()) {
      checkProperties(write.catalogTable().get(), options);
    }
    Configuration effective = session.sessionState().newHadoopConfWithOptions(write.options());
    checkFiles(options, write.fileFormat(), effective);
  }

  /** Delta Lake drops keys in options, and with keys in properties still logs readable values. */
  @SuppressWarnings("unchecked")
  private static void checkOtherSource(LogicalPlan write) {
    // Each kind of node has its own name for its options.
    for (int i = 0; i < write.productArity(); i++) {
      Object field = write.productElement(i);
      if (field instanceof TableSpec) {
        refuseKeys(((TableSpec) field).options());
        refuseKeys(((TableSpec) field).properties());
      } else if (field instanceof Map) {
        refuseKeys((Map<String, String>) field);
      }
    }
  }

  private static void refuseKeys(Map<String, String> given) {
    EncryptionOptions options = new EncryptionOptions(given).checkSpelling();
    for (String name : KEY_IDS) {
      if (options.sets(name)) {
        throw refusal(
            "this format ignores " + name + " or keeps values in a readable log",
            "write Parquet, or protect the columns' values instead");
      }
    }
  }

  /** Spark's file sink gives Parquet the session's settings, and no option of writer or table. */
  private static void checkStream(SparkSession session, WriteToStream stream) {
    Object sink = stream.sink();
    // Its package differs between versions of Spark.
    if (!sink.getClass().getSimpleName().equals("FileStreamSink")) {
      return;
    }
    Configuration effective = session.sessionState().newHadoopConf();
    List<EncryptionOptions> asked = new ArrayList<>();
    FileFormat format;
    try {
      asked.add(new EncryptionOptions(ParquetGuard.<Map<String, String>>field(sink, "options")));
      format = field(sink, "fileFormat");
    } catch (ReflectiveOperationException e) {
      if (isBlank(effective.get(FACTORY))) {
        return;
      }
      throw refusal(
          "this Spark hides the options of a stream, so the data might not be encrypted",
          "write each batch in foreachBatch");
    }
    if (stream.catalogTable().isDefined()) {
      checkNewTable(stream.catalogTable().get());
      asked.add(EncryptionOptions.of(stream.catalogTable().get()));
    }
    for (EncryptionOptions options : asked) {
      options.checkSpelling();
      for (String name : KEY_IDS) {
        if (options.sets(name) && !options.values.get(name).equals(effective.get(name))) {
          throw unencrypted(
              "a stream ignores " + name + " as an option of its writer or its table",
              "give the session a setting of that name and value, or write in foreachBatch");
        }
      }
      checkFiles(options, format, effective);
    }
  }

  /** {@code effective} is what Parquet will be given. */
  private static void checkFiles(
      EncryptionOptions options, FileFormat format, Configuration effective) {
    boolean isParquet = format instanceof ParquetFileFormat;
    for (String name : KEY_IDS) {
      boolean isSeen = !isBlank(effective.get(name));
      if (options.sets(name) && !isParquet) {
        throw unencrypted(name + " is given, but the format is not Parquet", "write Parquet");
      }
      if (options.sets(name) && !isSeen) {
        throw unencrypted(
            "Parquet ignores " + name + " in this spelling", "write it in lower case");
      }
      if (isParquet && isSeen && isBlank(effective.get(FACTORY))) {
        throw unencrypted(
            "Parquet ignores " + name + " while " + FACTORY + " is not set",
            "set it to org.apache.parquet.crypto.keytools.PropertiesDrivenCryptoFactory");
      }
    }
  }

  @SuppressWarnings("unchecked")
  private static <T> T field(Object owner, String name) throws ReflectiveOperationException {
    Field field = owner.getClass().getDeclaredField(name);
    field.setAccessible(true);
    return (T) field.get(owner);
  }

  private static IllegalArgumentException unencrypted(String cause, String remedy) {
    return refusal(cause + ", so the data would not be encrypted", remedy);
  }
}
