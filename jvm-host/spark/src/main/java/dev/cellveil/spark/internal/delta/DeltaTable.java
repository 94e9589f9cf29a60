package dev.cellveil.spark.internal.delta;

import static dev.cellveil.spark.internal.delta.DeltaCalls.call;

import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import scala.Option;
import scala.Tuple2;
import scala.collection.Iterator;

/** The log of one table. Its session must be the active one. */
public final class DeltaTable {
  final SparkSession spark;
  final Object log;
  final Path path;
  private final Object catalogEntry;
  private final Configuration storage;

  private DeltaTable(SparkSession spark, Object log, Object catalogEntry) {
    this.spark = spark;
    this.log = log;
    this.catalogEntry = catalogEntry;
    path = (Path) call(log, "dataPath");
    storage = (Configuration) call(log, "newDeltaHadoopConf");
  }

  /** Null for a view, and for a table of any other format. */
  public static DeltaTable of(Dataset<?> table) {
    LogicalPlan plan = table.queryExecution().analyzed();
    // A projection pads any CHAR columns.
    while (plan instanceof SubqueryAlias || plan instanceof Project) {
      plan = Trees.children(plan).get(0);
    }
    Object log = Members.find(Members.find(Members.find(plan, "relation"), "location"), "deltaLog");
    return log == null
        ? null
        : new DeltaTable(table.sparkSession(), log, Trees.get(plan, "catalogTable"));
  }

  public Snapshot latest() {
    return new Snapshot(this, call(begin(), "snapshot"));
  }

  public Snapshot at(long version) {
    return new Snapshot(this, call(log, "getSnapshotAt", version));
  }

  /** The oldest version that the log can still describe. */
  public long earliest() {
    return (Long) call(call(log, "history"), "getEarliestRecreatableCommit");
  }

  public List<Commit> commitsAfter(long version) {
    List<Commit> commits = new ArrayList<>();
    Iterator<?> each = (Iterator<?>) call(log, "getChanges", version + 1, true);
    while (each.hasNext()) {
      Tuple2<?, ?> commit = (Tuple2<?, ?>) each.next();
      commits.add(
          new Commit(path, (Long) commit._1(), ScalaValues.toList(commit._2(), Object.class)));
    }
    return commits;
  }

  /** False once VACUUM has deleted the file, or its deletion vector. */
  public boolean holds(DataFile file) {
    Object vector = call(file.action, "deletionVector");
    boolean hasVectorFile = vector != null && (Boolean) call(vector, "isOnDisk");
    return exists(file.path)
        && (!hasVectorFile || exists((Path) call(vector, "absolutePath", path)));
  }

  private boolean exists(Path file) {
    try {
      return file.getFileSystem(storage).exists(file);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  Object begin() {
    return call(log, "startTransaction", catalogEntry, Option.empty());
  }

  Object operation(String name, Object... fields) {
    return call(DeltaCalls.singleton(log, "DeltaOperations$" + name), "apply", fields);
  }
}
