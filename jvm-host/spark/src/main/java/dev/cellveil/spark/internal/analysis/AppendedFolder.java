package dev.cellveil.spark.internal.analysis;

import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RemoteIterator;
import org.apache.parquet.hadoop.ParquetFileReader;
import org.apache.parquet.hadoop.util.HadoopInputFile;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.apache.spark.sql.execution.datasources.SaveIntoDataSourceCommand;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/** Reads the columns of the Parquet or Delta data that a write by path adds to. */
final class AppendedFolder {
  private static final String SPARK_SCHEMA = "org.apache.spark.sql.parquet.row.metadata";

  private AppendedFolder() {}

  /** Empty if the write is no append, or if what is there cannot be read. */
  static List<StructField> columns(LogicalPlan write) {
    SparkSession session = SparkSession.active();
    try {
      if (!keepsSchema(write) || Setup.policyFile(Settings.of(session), null) == null) {
        return List.of();
      }
      StructType schema =
          write instanceof SaveIntoDataSourceCommand
              ? ofDelta(session, (SaveIntoDataSourceCommand) write)
              : ofParquet(session, (InsertIntoHadoopFsRelationCommand) write);
      return schema == null ? List.of() : List.of(schema.fields());
    } catch (Exception unreadable) {
      // The folder may be new, or the writer may lack the right or the key to read it.
      return List.of();
    }
  }

  /** Delta keeps its schema, and so its records, also when all of its rows are replaced. */
  private static boolean keepsSchema(LogicalPlan write) {
    Object mode = Trees.get(write, "mode");
    if (mode != SaveMode.Overwrite || !(write instanceof SaveIntoDataSourceCommand)) {
      return mode == SaveMode.Append;
    }
    Map<String, String> options = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    options.putAll(ScalaValues.toMap(((SaveIntoDataSourceCommand) write).options()));
    return !Boolean.parseBoolean(options.get("overwriteSchema"));
  }

  /** Empty unless the stream adds to a table or a Parquet or Delta folder that can be read. */
  static List<StructField> ofStream(LogicalPlan stream) {
    SparkSession session = SparkSession.active();
    try {
      boolean hasPolicies = Setup.policyFile(Settings.of(session), null) != null;
      StructType schema = hasPolicies ? ofSink(session, stream) : null;
      return schema == null ? List.of() : List.of(schema.fields());
    } catch (Exception isNew) {
      return List.of();
    }
  }

  private static StructType ofSink(SparkSession session, LogicalPlan stream) throws IOException {
    Object sink = Trees.get(stream, "sink");
    String path = String.valueOf(Members.find(sink, "path"));
    if (Trees.kind(sink).equals("DeltaSink")) {
      return session.read().format("delta").load(path).schema();
    }
    Option<?> table = (Option<?>) Trees.get(stream, "catalogTable");
    if (table.isDefined()) {
      return ((CatalogTable) table.get()).schema();
    }
    return Members.find(sink, "fileFormat") instanceof ParquetFileFormat
        ? ofParquet(new Path(path), session.sessionState().newHadoopConf())
        : null;
  }

  private static StructType ofDelta(SparkSession session, SaveIntoDataSourceCommand save) {
    Map<String, String> options = ScalaValues.toMap(save.options());
    return Trees.kind(save.dataSource()).equals("DeltaDataSource")
        ? session.read().format("delta").load(options.get("path")).schema()
        : null;
  }

  private static StructType ofParquet(
      SparkSession session, InsertIntoHadoopFsRelationCommand insert) throws IOException {
    Configuration settings = session.sessionState().newHadoopConfWithOptions(insert.options());
    return insert.fileFormat() instanceof ParquetFileFormat
        ? ofParquet(insert.outputPath(), settings)
        : null;
  }

  /** One file stands for the folder, as it does when Spark reads it. */
  private static StructType ofParquet(Path folder, Configuration settings) throws IOException {
    FileStatus file = firstFile(folder.getFileSystem(settings), folder);
    if (file == null) {
      return null;
    }
    try (ParquetFileReader reader =
        ParquetFileReader.open(HadoopInputFile.fromStatus(file, settings))) {
      String schema = reader.getFileMetaData().getKeyValueMetaData().get(SPARK_SCHEMA);
      return schema == null ? null : (StructType) DataType.fromJson(schema);
    }
  }

  private static FileStatus firstFile(FileSystem files, Path folder) throws IOException {
    for (RemoteIterator<FileStatus> each = files.listStatusIterator(folder); each.hasNext(); ) {
      FileStatus entry = each.next();
      String name = entry.getPath().getName();
      if (name.startsWith(".") || (name.startsWith("_") && !name.contains("="))) {
        continue;
      }
      FileStatus found = entry.isDirectory() ? firstFile(files, entry.getPath()) : entry;
      if (found != null) {
        return found;
      }
    }
    return null;
  }
}
