package dev.cellveil.spark.internal.parquet;

import static dev.cellveil.spark.internal.support.ScalaValues.toList;

import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedTable;
import org.apache.spark.sql.catalyst.catalog.CatalogStorageFormat;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.CatalogTablePartition;
import org.apache.spark.sql.catalyst.catalog.SessionCatalog;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.RenameTable;
import org.apache.spark.sql.catalyst.plans.logical.TableSpec;
import org.apache.spark.sql.connector.catalog.CatalogPlugin;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.execution.datasources.FileIndex;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import scala.Option;
import scala.Product;
import scala.Tuple2;

/** The names of the tables and the folders that a write reaches. */
final class Targets {
  static final String SESSION_CATALOG = "spark_catalog";

  /** Each is a catalog, a namespace and a table, joined by dots. */
  final List<String> tables = new ArrayList<>();

  final List<Path> paths = new ArrayList<>();

  private final SessionCatalog catalog;

  Targets(Write write) {
    catalog = write.catalog;
    write.places.forEach(this::add);
    write.newTables.forEach(this::addNewTable);
  }

  /** Null if there is no such table. */
  static CatalogTable stored(SessionCatalog catalog, TableIdentifier name) {
    try {
      return catalog.tableExists(name) ? catalog.getTableMetadata(name) : null;
    } catch (AnalysisException e) {
      throw new IllegalStateException("cannot read the definition of " + name, e);
    }
  }

  /** The entries whose name and value are both text. */
  static Map<String, String> texts(scala.collection.Map<?, ?> map) {
    Map<String, String> texts = new HashMap<>();
    for (Tuple2<?, ?> entry : toList(map, Tuple2.class)) {
      if (entry._1() instanceof String && entry._2() instanceof String) {
        texts.put((String) entry._1(), (String) entry._2());
      }
    }
    return texts;
  }

  private void add(Object place) {
    if (place instanceof Path) {
      paths.add((Path) place);
    } else if (place instanceof Option && ((Option<?>) place).isDefined()) {
      add(((Option<?>) place).get());
    } else if (place instanceof CatalogTable) {
      addTable((CatalogTable) place);
    } else if (place instanceof TableIdentifier) {
      addTable((TableIdentifier) place);
    } else if (place instanceof CatalogStorageFormat) {
      ((CatalogStorageFormat) place).locationUri().foreach(uri -> paths.add(new Path(uri)));
    } else if (place instanceof FileIndex) {
      paths.addAll(Trees.list(place, "rootPaths", Path.class));
    } else if (place instanceof TableSpec) {
      ((TableSpec) place).location().foreach(location -> paths.add(new Path(location)));
      add(((TableSpec) place).options());
    } else if (place instanceof scala.collection.Map) {
      addPaths(texts((scala.collection.Map<?, ?>) place));
    } else if (place instanceof Tuple2 && ((Tuple2<?, ?>) place)._2() instanceof Identifier) {
      addTable(
          (CatalogPlugin) ((Tuple2<?, ?>) place)._1(), (Identifier) ((Tuple2<?, ?>) place)._2());
    } else if (place instanceof LogicalPlan) {
      addNode((LogicalPlan) place);
    } else if (place instanceof Table) {
      addPaths(((Table) place).properties());
      // Delta Lake's sink has its folder as a field.
      for (int i = 0; place instanceof Product && i < ((Product) place).productArity(); i++) {
        add(((Product) place).productElement(i));
      }
    }
  }

  private void addNode(LogicalPlan node) {
    if (node instanceof LogicalRelation) {
      LogicalRelation relation = (LogicalRelation) node;
      add(relation.catalogTable());
      if (relation.relation() instanceof HadoopFsRelation) {
        add(((HadoopFsRelation) relation.relation()).location());
      }
    } else if (node instanceof DataSourceV2Relation) {
      DataSourceV2Relation relation = (DataSourceV2Relation) node;
      add(relation.table());
      if (relation.catalog().isDefined() && relation.identifier().isDefined()) {
        addTable(relation.catalog().get(), relation.identifier().get());
      }
    } else if (node instanceof ResolvedTable) {
      add(((ResolvedTable) node).table());
      addTable(((ResolvedTable) node).catalog(), ((ResolvedTable) node).identifier());
    } else if (node instanceof ResolvedIdentifier) {
      addTable(((ResolvedIdentifier) node).catalog(), ((ResolvedIdentifier) node).identifier());
    } else if (node instanceof RenameTable) {
      addNewName((RenameTable) node);
    } else {
      Trees.children(node).forEach(this::addNode);
    }
  }

  private void addNewName(RenameTable rename) {
    if (rename.child() instanceof ResolvedTable) {
      ResolvedTable old = (ResolvedTable) rename.child();
      List<String> parts = Trees.list(rename, "newName", String.class);
      String name = parts.remove(parts.size() - 1);
      String[] space =
          parts.isEmpty() ? old.identifier().namespace() : parts.toArray(new String[0]);
      addTable(old.catalog(), Identifier.of(space, name));
    }
  }

  private void addTable(CatalogPlugin in, Identifier name) {
    if (in.name().equals(SESSION_CATALOG) && name.namespace().length == 1) {
      addTable(new TableIdentifier(name.name(), Option.apply(name.namespace()[0])));
    } else {
      tables.add(in.name() + "." + String.join(".", name.namespace()) + "." + name.name());
    }
  }

  private void addTable(TableIdentifier name) {
    // As in delta.`/data/people`.
    if (name.table().contains("/")) {
      paths.add(new Path(name.table()));
    } else if (catalog.tableExists(name)) {
      addTable(stored(catalog, name));
    } else {
      addNewTable(name, Map.of());
    }
  }

  private void addNewTable(TableIdentifier name, Map<String, String> options) {
    addName(name);
    if (!addPaths(options)) {
      addDefaultPath(name);
    }
  }

  private void addTable(CatalogTable table) {
    TableIdentifier name = table.identifier();
    addName(name);
    add(table.storage());
    if (name.table().contains("/")) {
      addTable(name);
    } else if (table.storage().locationUri().isEmpty()) {
      addDefaultPath(name);
    } else if (table.tracksPartitionsInCatalog()
        && catalog.tableExists(name)
        && table.partitionSchema().length() > 0) {
      // A partition may have a folder outside its table's.
      Object partitions = Members.call(catalog, "listPartitions", name, Option.empty());
      toList(partitions, CatalogTablePartition.class).forEach(each -> add(each.storage()));
    }
  }

  private boolean addPaths(Map<String, String> options) {
    int before = paths.size();
    options.forEach(
        (name, value) -> {
          boolean isPath = name.equalsIgnoreCase("path") || name.equalsIgnoreCase("location");
          if (isPath && !EncryptionOptions.isBlank(value)) {
            paths.add(new Path(value));
          }
        });
    return paths.size() > before;
  }

  private void addName(TableIdentifier name) {
    tables.add(SESSION_CATALOG + "." + database(name) + "." + name.table());
  }

  private void addDefaultPath(TableIdentifier name) {
    if (catalog.databaseExists(database(name))) {
      paths.add(new Path(catalog.defaultTablePath(name)));
    }
  }

  private String database(TableIdentifier name) {
    return name.database().isDefined() ? name.database().get() : catalog.getCurrentDatabase();
  }
}
