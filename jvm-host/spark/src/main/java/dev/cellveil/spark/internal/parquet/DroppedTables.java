package dev.cellveil.spark.internal.parquet;

import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.CreateTableEvent;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalog;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogEvent;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogEventListener;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogWithListener;

/**
 * The encrypted tables of one catalog that an overwrite has dropped and nothing has created again.
 * If the write fails, only this is left to give a second try its keys.
 */
final class DroppedTables implements ExternalCatalogEventListener {
  private static final Map<ExternalCatalog, DroppedTables> BY_CATALOG =
      Collections.synchronizedMap(new WeakHashMap<>());

  private final Map<List<String>, CatalogTable> byName = new ConcurrentHashMap<>();

  private DroppedTables() {}

  static void add(ExternalCatalog catalog, CatalogTable table) {
    if (catalog instanceof ExternalCatalogWithListener) {
      BY_CATALOG
          .computeIfAbsent(catalog, absent -> listeningTo((ExternalCatalogWithListener) catalog))
          .byName
          .put(name(table.identifier()), table);
    }
  }

  /** Null if there is none. */
  static CatalogTable find(ExternalCatalog catalog, TableIdentifier table) {
    DroppedTables dropped = BY_CATALOG.get(catalog);
    return dropped == null ? null : dropped.byName.get(name(table));
  }

  @Override
  public void onEvent(ExternalCatalogEvent event) {
    if (event instanceof CreateTableEvent) {
      CreateTableEvent created = (CreateTableEvent) event;
      byName.remove(List.of(created.database(), created.name()));
    }
  }

  private static DroppedTables listeningTo(ExternalCatalogWithListener catalog) {
    DroppedTables dropped = new DroppedTables();
    catalog.addListener(dropped);
    return dropped;
  }

  private static List<String> name(TableIdentifier table) {
    return List.of(table.database().isDefined() ? table.database().get() : "", table.table());
  }
}
