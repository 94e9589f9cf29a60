package dev.cellveil.spark.internal.parquet;

import static dev.cellveil.spark.internal.parquet.EncryptionOptions.KEY_IDS;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.refusal;

import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.catalog.CatalogStorageFormat;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.CreateTableEvent;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalog;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogEventListener;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogWithListener;
import org.apache.spark.sql.catalyst.catalog.SessionCatalog;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.datasources.CreateTable;

/**
 * Keeps {@code saveAsTable} from losing Parquet keys: an overwrite inherits those of the table, and
 * an append may name no others. It runs during resolution, as Spark then drops an append's options.
 */
public final class SavedTables extends Rule<LogicalPlan> {
  /**
   * The table that this thread's last plan was a bare read of, if it has encryption options.
   *
   * <p>An overwrite analyses such a read, drops the table with no plan, and only then analyses its
   * write. So this is all that is left of the table. DROP TABLE is a plan, and clears it.
   */
  private static final ThreadLocal<CatalogTable> LAST_READ = new ThreadLocal<>();

  /**
   * By catalog and name, the encrypted tables that an overwrite has dropped and nothing has created
   * again. If the write fails, only this is left to give a second try its keys.
   */
  private static final Map<ExternalCatalog, Map<List<String>, CatalogTable>> DROPPED =
      Collections.synchronizedMap(new WeakHashMap<>());

  private final SparkSession session;

  public SavedTables(SparkSession session) {
    this.session = session;
  }

  /** Takes every plan, once it is analysed: the table that it is a bare read of, or null. */
  static void notice(CatalogTable read) {
    LAST_READ.set(read != null && EncryptionOptions.of(read).namesKeys() ? read : null);
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (!(plan instanceof CreateTable)) {
      return plan;
    }
    CreateTable save = (CreateTable) plan;
    if (save.mode() == SaveMode.Append) {
      checkAppend(save.tableDesc());
    }
    return save.query().isDefined() ? withInheritedKeys(save) : save;
  }

  private void checkAppend(CatalogTable wanted) {
    EncryptionOptions options = EncryptionOptions.of(wanted).checkSpelling();
    SessionCatalog catalog = session.sessionState().catalog();
    CatalogTable table = options.namesKeys() ? Targets.stored(catalog, wanted.identifier()) : null;
    for (String name : KEY_IDS) {
      if (table != null
          && options.sets(name)
          && !options.values.get(name).equals(EncryptionOptions.of(table).values.get(name))) {
        throw refusal(
            "Spark ignores " + name + " when it appends, and the table's OPTIONS lack this value",
            "write to a table that was created with it in OPTIONS");
      }
    }
  }

  /** The encrypted table that this write dropped, or an overwrite that failed. May be null. */
  private CatalogTable replacedBy(CreateTable save) {
    ExternalCatalog catalog = session.sessionState().catalog().externalCatalog();
    CatalogTable read = save.mode() == SaveMode.Overwrite ? LAST_READ.get() : null;
    TableIdentifier table = save.tableDesc().identifier();
    List<String> name =
        List.of(table.database().isDefined() ? table.database().get() : "", table.table());
    if (read == null || !read.identifier().equals(table)) {
      return DROPPED.getOrDefault(catalog, Map.of()).get(name);
    }
    if (catalog instanceof ExternalCatalogWithListener) {
      DROPPED.computeIfAbsent(catalog, SavedTables::untilCreated).put(name, read);
    }
    return read;
  }

  private static Map<List<String>, CatalogTable> untilCreated(ExternalCatalog catalog) {
    Map<List<String>, CatalogTable> dropped = new ConcurrentHashMap<>();
    ExternalCatalogEventListener forget =
        event -> {
          if (event instanceof CreateTableEvent) {
            CreateTableEvent created = (CreateTableEvent) event;
            dropped.remove(List.of(created.database(), created.name()));
          }
        };
    ((ExternalCatalogWithListener) catalog).addListener(forget);
    return dropped;
  }

  /** A writer that names any key, even as empty text, has chosen for itself. */
  static Map<String, String> inherited(CatalogTable old, EncryptionOptions given) {
    EncryptionOptions options = EncryptionOptions.of(old);
    if (!options.namesKeys() || KEY_IDS.stream().anyMatch(given.values::containsKey)) {
      return Map.of();
    }
    given.values.keySet().forEach(options.values::remove);
    return options.values;
  }

  private CreateTable withInheritedKeys(CreateTable save) {
    CatalogTable wanted = save.tableDesc();
    CatalogTable dropped = replacedBy(save);
    Map<String, String> kept =
        dropped == null ? Map.of() : inherited(dropped, EncryptionOptions.of(wanted));
    if (kept.isEmpty()) {
      return save;
    }
    CatalogStorageFormat storage = wanted.storage();
    Object options = storage.properties();
    for (Map.Entry<String, String> old : kept.entrySet()) {
      options = ScalaValues.plus(options, old.getKey(), old.getValue());
    }
    CatalogStorageFormat keyed = ScalaValues.copy(storage, storage.properties(), options);
    return ScalaValues.copy(save, wanted, ScalaValues.copy(wanted, storage, keyed));
  }
}
