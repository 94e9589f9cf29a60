package dev.cellveil.spark.internal.delta;

import static dev.cellveil.spark.internal.delta.DeltaCalls.call;

import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.Collections;
import java.util.ConcurrentModificationException;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.internal.SessionState;
import scala.Option;

/**
 * An UPDATE statement, applied to a few files in each commit.
 *
 * <p>Delta analyses it and rewrites the files, with its constraints, generated columns, change feed
 * and row ids. Run as SQL it could not be held to some files, and any append to the table during
 * the rewrite would make it fail, so beside a stream it would never end. A row's new cells depend
 * on that row alone, so here a part is lost only to a writer that changes the same files.
 */
public final class Update {
  private static final int MOST_ATTEMPTS = 50;

  private final DeltaTable table;
  private final Snapshot start;
  private final LogicalPlan command;

  /** What the commits up to {@link #seen} have done since the start. */
  private final Set<DataFile> removed = new HashSet<>();

  private boolean tableChanged;
  private long seen;

  /** The statement must have a WHERE, and suit the schema of {@code start}. */
  public Update(Snapshot start, String statement) {
    this.start = start;
    table = start.table;
    seen = start.version;
    start.requireUpdatable();
    SessionState state = table.spark.sessionState();
    command =
        state.analyzer().execute((LogicalPlan) call(state.sqlParser(), "parsePlan", statement));
    state.analyzer().checkAnalysis(command);
  }

  /** Returns the files that replace these, or null if another writer came first. */
  public List<DataFile> apply(List<DataFile> part) {
    Object writing = table.begin();
    if (!mayReplace(part)) {
      return null;
    }
    Option<?> condition = (Option<?>) call(command, "condition");
    Object files = Snapshot.actions(part);
    Object byName = call(command, "generateCandidateFileMap", table.path, files);
    Object actions =
        call(
            command,
            "rewriteFiles",
            table.spark,
            writing,
            table.path,
            files,
            byName,
            condition.get(),
            true,
            true);
    Object rowIds = DeltaCalls.singleton(table.log, "RowTracking");
    Object tags = call(rowIds, "addPreservedRowTrackingTagIfNotSet", start.state);
    for (int attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
      // Delta checks each commit after this transaction's start, and mayReplace those before it.
      Object committing = table.begin();
      if (!mayReplace(part)) {
        break;
      }
      call(committing, "trackFilesRead", files);
      try {
        Object version =
            call(committing, "commit", actions, table.operation("Update", condition), tags);
        table.spark.catalog().refreshByPath(table.path.toString());
        return new Commit(table.path, (Long) version, ScalaValues.toList(actions, Object.class))
            .added;
      } catch (ConcurrentModificationException lost) {
        continue;
      }
    }
    return null;
  }

  private boolean mayReplace(List<DataFile> part) {
    for (Commit commit : table.commitsAfter(seen)) {
      seen = commit.version;
      tableChanged |= commit.changesTable;
      removed.addAll(commit.removed);
    }
    return !tableChanged && Collections.disjoint(removed, part);
  }
}
