package dev.cellveil.spark.internal.delta;

import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.fs.Path;

/** What one version of a table changed. */
public final class Commit {
  public final long version;
  public final List<DataFile> added = new ArrayList<>();
  public final List<DataFile> removed = new ArrayList<>();

  /** Whether it may have changed the schema, or how the table is to be written. */
  public final boolean changesTable;

  Commit(Path table, long version, List<Object> actions) {
    this.version = version;
    boolean changes = false;
    for (Object action : actions) {
      String kind = Trees.kind(action);
      changes |= kind.equals("Metadata") || kind.equals("Protocol");
      if (kind.equals("AddFile") || kind.equals("RemoveFile")) {
        (kind.equals("AddFile") ? added : removed).add(new DataFile(table, action));
      }
    }
    changesTable = changes;
  }
}
