package dev.cellveil.spark.internal.parquet;

import static dev.cellveil.spark.internal.support.ScalaValues.toList;
import static dev.cellveil.spark.internal.support.ScalaValues.toMap;

import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedIdentifier;
import org.apache.spark.sql.catalyst.analysis.ResolvedTable;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.SessionCatalog;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.plans.logical.Command;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.RenameTable;
import org.apache.spark.sql.catalyst.plans.logical.SetTableProperties;
import org.apache.spark.sql.catalyst.plans.logical.TableSpec;
import org.apache.spark.sql.catalyst.plans.logical.V2CreateTablePlan;
import org.apache.spark.sql.catalyst.plans.logical.V2WriteCommand;
import org.apache.spark.sql.catalyst.streaming.WriteToStream;
import org.apache.spark.sql.execution.command.AlterTableRenameCommand;
import org.apache.spark.sql.execution.command.CreateDataSourceTableAsSelectCommand;
import org.apache.spark.sql.execution.command.CreateDataSourceTableCommand;
import org.apache.spark.sql.execution.command.LoadDataCommand;
import org.apache.spark.sql.execution.datasources.InsertIntoDataSourceCommand;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.apache.spark.sql.execution.datasources.SaveIntoDataSourceCommand;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/**
 * Where a write goes and what its writer will be given, whichever statement asked for it.
 *
 * <p>Every batch statement that makes Spark's own files comes down to one node, and only that
 * writer and the file sink can encrypt. Of any other writer it is enough to know where it writes.
 */
final class Write {
  private static final Pattern PARQUET =
      Pattern.compile(
          "(?i)parquet|org\\.apache\\.spark\\.sql\\.(execution\\.datasources\\.(v2\\.)?)?parquet.*");

  /** A command of Hive, Delta Lake or the like counts as a write unless its name says otherwise. */
  private static final Pattern SPARKS_OWN =
      Pattern.compile("org\\.apache\\.spark\\.sql\\.(catalyst|execution)\\..*");

  private static final Pattern WRITES_NO_VALUES =
      Pattern.compile("(Describe|Show|Drop|Vacuum|Alter|DeltaGenerate).*");

  /** Where a user may give options, and what to do when Spark ignores them there. */
  enum Given {
    WRITER("Parquet ignores %s in this spelling", "write it in lower case"),
    PROPERTIES("Spark ignores %s in TBLPROPERTIES", "create the table with it in OPTIONS"),
    INSERT(
        "Spark ignores %s as an option of an insert",
        "create the table with it in OPTIONS, or give the session a setting of that name"),
    STREAM(
        "a stream ignores %s as an option of its writer or its table",
        "give the session a setting of that name and value, or write in foreachBatch");

    final String cause;
    final String remedy;

    Given(String cause, String remedy) {
      this.cause = cause;
      this.remedy = remedy;
    }
  }

  /** Whatever in the plan says where it goes, for {@link Targets} to make sense of. */
  final List<Object> places = new ArrayList<>();

  final Map<Given, EncryptionOptions> asked = new EnumMap<>(Given.class);

  /** What Parquet will be given. Null for any other format. */
  Configuration parquet;

  /** The columns in the files. Null where they are not known yet. */
  StructType schema;

  /** False for a statement that only defines a table, whose writes may bring their own keys. */
  boolean makesFiles = true;

  /** Tables that will be made with these options, in place of any that have their names. */
  final Map<TableIdentifier, Map<String, String>> newTables = new HashMap<>();

  final SparkSession session;
  final SessionCatalog catalog;

  private Write(SparkSession session) {
    this.session = session;
    this.catalog = session.sessionState().catalog();
  }

  /** Null if the node writes nothing. */
  static Write of(SparkSession session, LogicalPlan node) {
    if (!(node instanceof Command || node instanceof WriteToStream)) {
      return null;
    }
    Write described = new Write(session);
    return described.describe(node) ? described : null;
  }

  /** The write that will follow once {@code saveAsTable} has dropped {@code old}. */
  static Write replacing(SparkSession session, CatalogTable old, RunningWriter writer) {
    Write described = new Write(session);
    Map<String, String> options = new HashMap<>(writer.options);
    options.putAll(SavedTables.inherited(old, new EncryptionOptions(options)));
    described.newTables.put(old.identifier(), options);
    boolean isParquet = PARQUET.matcher(writer.format).matches();
    described.files(isParquet, options, writer.schema, writer.partitionColumns);
    return described;
  }

  /** A write of which nothing is known but its place. */
  static Write to(SparkSession session, Object place) {
    Write described = new Write(session);
    described.places.add(place);
    return described;
  }

  void ask(Given where, Map<String, String> options) {
    asked.computeIfAbsent(where, absent -> new EncryptionOptions(Map.of())).add(options);
  }

  private boolean describe(LogicalPlan node) {
    if (node instanceof InsertIntoHadoopFsRelationCommand) {
      insert((InsertIntoHadoopFsRelationCommand) node);
    } else if (node instanceof CreateDataSourceTableAsSelectCommand) {
      CreateDataSourceTableAsSelectCommand create = (CreateDataSourceTableAsSelectCommand) node;
      table(create.table(), named(create.query(), Members.call(create, "outputColumnNames")));
      makesFiles =
          create.mode() != SaveMode.Ignore || !catalog.tableExists(create.table().identifier());
    } else if (node instanceof CreateDataSourceTableCommand) {
      table(((CreateDataSourceTableCommand) node).table(), null);
      makesFiles = false;
    } else if (node instanceof AlterTableRenameCommand) {
      return rename((AlterTableRenameCommand) node);
    } else if (node instanceof WriteToStream) {
      stream((WriteToStream) node);
    } else if (isOtherWriter(node)) {
      otherWriter(node);
    } else {
      return false;
    }
    return true;
  }

  private void insert(InsertIntoHadoopFsRelationCommand insert) {
    places.add(insert.outputPath());
    addTable(insert.catalogTable());
    files(
        insert.fileFormat() instanceof ParquetFileFormat,
        toMap(insert.options()),
        named(insert.query(), Members.call(insert, "outputColumnNames")),
        Trees.list(insert, "partitionColumns", Attribute.class).stream()
            .map(Attribute::name)
            .collect(Collectors.toList()));
  }

  private void table(CatalogTable table, StructType schema) {
    addTable(Option.apply(table));
    files(
        table.provider().isDefined() && PARQUET.matcher(table.provider().get()).matches(),
        toMap(table.storage().properties()),
        schema,
        Trees.list(table, "partitionColumnNames", String.class));
  }

  private void addTable(Option<CatalogTable> table) {
    if (table.isDefined()) {
      places.add(table.get());
      ask(Given.PROPERTIES, toMap(table.get().properties()));
    }
  }

  /** A table's files move with it, and count as encrypted if it has keys or was declared too. */
  private boolean rename(AlterTableRenameCommand rename) {
    CatalogTable old = rename.isView() ? null : Targets.stored(catalog, rename.oldName());
    if (old == null || old.viewText().isDefined() || EncryptionOptions.of(old).namesKeys()) {
      return false;
    }
    if (MustEncrypt.of(Settings.of(session)).reachedBy(to(session, old)) != null) {
      return false;
    }
    places.add(new TableIdentifier(rename.newName().table(), old.identifier().database()));
    return true;
  }

  /** Spark's file sink gives Parquet the session's settings, and no option of writer or table. */
  private void stream(WriteToStream stream) {
    Object sink = stream.sink();
    addTable(stream.catalogTable());
    places.add(stream.catalogAndIdent());
    // Its package differs between versions of Spark.
    if (!sink.getClass().getSimpleName().equals("FileStreamSink")) {
      places.add(sink);
      // Delta Lake's sink keeps its writer's options.
      Object options = Members.find(Members.find(sink, "options"), "options");
      if (options instanceof scala.collection.Map) {
        ask(Given.WRITER, Targets.texts((scala.collection.Map<?, ?>) options));
      }
      return;
    }
    if (stream.catalogTable().isDefined()) {
      ask(Given.STREAM, EncryptionOptions.of(stream.catalogTable().get()).values);
    }
    Configuration settings = session.sessionState().newHadoopConf();
    try {
      places.add(new Path(Members.<String>get(sink, "path")));
      ask(Given.STREAM, toMap(Members.get(sink, "options")));
      Object format = Members.get(sink, "fileFormat");
      parquet = format instanceof ParquetFileFormat ? settings : null;
    } catch (ReflectiveOperationException e) {
      if (!EncryptionOptions.isBlank(settings.get(EncryptionOptions.FACTORY))
          || MustEncrypt.of(Settings.of(session)).isDeclared()) {
        throw EncryptionOptions.refusal(
            "this Spark hides the options of a stream, so the data might not be encrypted",
            "write each batch in foreachBatch");
      }
    }
  }

  private static boolean isOtherWriter(LogicalPlan node) {
    return node instanceof SaveIntoDataSourceCommand
        || node instanceof InsertIntoDataSourceCommand
        || node instanceof LoadDataCommand
        || node instanceof SetTableProperties
        || node instanceof RenameTable
        || node instanceof V2WriteCommand
        || node instanceof V2CreateTablePlan
        || !SPARKS_OWN.matcher(node.getClass().getName()).matches()
            && !WRITES_NO_VALUES.matcher(node.getClass().getSimpleName()).matches();
  }

  private void otherWriter(LogicalPlan node) {
    makesFiles = !(node instanceof SetTableProperties);
    if (node instanceof RenameTable) {
      places.add(node);
      return;
    }
    if (node instanceof V2WriteCommand) {
      places.add(((V2WriteCommand) node).table());
    } else if (node instanceof InsertIntoDataSourceCommand) {
      places.add(((InsertIntoDataSourceCommand) node).logicalRelation());
    }
    // Each kind of node has its own names for its target and its options.
    Object target = Members.find(node, "target");
    for (int i = 0; i < node.productArity(); i++) {
      Object field = node.productElement(i);
      boolean isName = field instanceof ResolvedTable || field instanceof ResolvedIdentifier;
      if (!(field instanceof LogicalPlan) || isName || field == target) {
        places.add(field);
      }
      if (field instanceof TableSpec) {
        ask(Given.WRITER, toMap(((TableSpec) field).options()));
        ask(Given.PROPERTIES, toMap(((TableSpec) field).properties()));
      } else if (field instanceof scala.collection.Map) {
        ask(Given.WRITER, Targets.texts((scala.collection.Map<?, ?>) field));
      }
    }
  }

  private void files(
      boolean isParquet, Map<String, String> options, StructType schema, List<String> partitions) {
    ask(Given.WRITER, options);
    if (!isParquet) {
      return;
    }
    parquet = session.sessionState().newHadoopConf();
    options.forEach(
        (name, value) -> {
          if (value != null) {
            parquet.set(name, value);
          }
        });
    if (schema != null) {
      this.schema =
          new StructType(
              Arrays.stream(schema.fields())
                  .filter(field -> partitions.stream().noneMatch(field.name()::equalsIgnoreCase))
                  .toArray(StructField[]::new));
    }
  }

  private static StructType named(LogicalPlan query, Object names) {
    List<String> given = toList(names, String.class);
    StructField[] fields = query.schema().fields().clone();
    Arrays.setAll(
        fields,
        i -> new StructField(given.get(i), fields[i].dataType(), true, fields[i].metadata()));
    return new StructType(fields);
  }
}
