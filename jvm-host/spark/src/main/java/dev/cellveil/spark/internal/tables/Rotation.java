package dev.cellveil.spark.internal.tables;

import static java.util.stream.Collectors.toList;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.spark.internal.columns.Reprotection;
import dev.cellveil.spark.internal.delta.DataFile;
import dev.cellveil.spark.internal.delta.DeltaTable;
import dev.cellveil.spark.internal.delta.Snapshot;
import dev.cellveil.spark.internal.delta.Update;
import dev.cellveil.spark.internal.engine.Settings;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.BiConsumer;
import org.apache.spark.sql.types.StructType;

/**
 * Moves a Delta table to the primary key, a few files in each commit.
 *
 * <p>It keeps no state but the table, whose rows tell their own versions. So a run that follows a
 * killed one finds just what is left.
 */
public final class Rotation {
  /** Each round takes up what other writers did during the one before. */
  private static final int MOST_ROUNDS = 10;

  /** After this many, rows that only came late are left for another run. */
  private static final int ROUNDS_FOR_LATE_ROWS = 3;

  /** Some ten seconds of work, beside which the second that a commit takes counts for little. */
  private static final long PART_BYTES_A_CORE = 256L << 20;

  private final Work work;
  private final StoredTable stored;
  private final DeltaTable delta;

  /** Files that are known to hold no row to move. */
  private final Set<DataFile> settled = new HashSet<>();

  private int commits;

  private Rotation(Work work, StoredTable stored) {
    this.work = work;
    this.stored = stored;
    delta = DeltaTable.of(stored.rows);
    if (delta == null) {
      throw ErrorKind.NOT_PERMITTED.error(
          stored + " is no Delta table, and overwriting it while it is read could lose it",
          "write the result of reprotect_columns to a new table, verify that, and swap the two");
    }
  }

  /** Returns the number of parts that it committed. {@code entry} may be null. */
  public static int run(Work work, String name, String entry) {
    return new Rotation(work.withFreshKeys(), new StoredTable(work, name, entry)).run();
  }

  private int run() {
    boolean lostAPart = false;
    for (int round = 0; round < MOST_ROUNDS; round++) {
      Snapshot snapshot = prepared();
      Reprotection plan = plan(snapshot);
      List<DataFile> stale = stale(snapshot, plan.staleTests());
      if (stale.isEmpty()) {
        return commits;
      }
      if (round >= ROUNDS_FOR_LATE_ROWS && !lostAPart) {
        work.warn(
            "a writer is still adding rows under an older key to "
                + stored
                + "\nhint: restart it with today's policy file, then call rotate_table again");
        return commits;
      }
      int before = commits;
      lostAPart = !move(new Update(snapshot, plan.update(stored.sql, work.plainUdfs)), stale);
      if (!lostAPart && delta.latest().version == snapshot.version + commits - before) {
        return commits;
      }
    }
    throw crowded();
  }

  private Reprotection plan(Snapshot snapshot) {
    return work.reprotection(snapshot.schema, stored.entry).inPlace();
  }

  /** The latest version, once it has the version column and the records that the rules ask for. */
  private Snapshot prepared() {
    for (int attempt = 0; attempt < MOST_ROUNDS; attempt++) {
      Snapshot snapshot = delta.latest();
      Reprotection plan = plan(snapshot);
      StructType wanted = plan.storedSchema();
      if (wanted.equals(snapshot.schema)) {
        return snapshot;
      }
      snapshot.requireUpdatable();
      String blocks = plan.blocksContextChange();
      if (blocks != null && !snapshot.read(snapshot.files()).where(blocks).isEmpty()) {
        throw ErrorKind.NOT_PERMITTED.error(
            "a context changes in place only with the key, so that each row's version tells which"
                + " it has, and in "
                + stored
                + " that would not be so",
            "finish any earlier rotation under the old rule, run `cellveil key rotate`, and call"
                + " rotate_table before anything else writes to the table");
      }
      if (snapshot.changeSchema(wanted, blocks != null) && blocks != null) {
        work.warn(
            "a context of "
                + stored
                + " has changed, and a stream that is running still has the old one"
                + "\nhint: restart any that writes to the table");
      }
    }
    throw crowded();
  }

  /** A sample of the cheap first test mostly finds every file, and then no token is read. */
  private List<DataFile> stale(Snapshot snapshot, List<String> tests) {
    Set<DataFile> unknown = new LinkedHashSet<>(snapshot.files());
    unknown.removeAll(settled);
    List<DataFile> all = List.copyOf(unknown);
    BiConsumer<DataFile, Object> note =
        (file, isStale) -> {
          if (isStale.equals(true)) {
            unknown.remove(file);
          }
        };
    snapshot.sample(all, tests.get(0), note);
    snapshot.survey(List.copyOf(unknown), String.join(" OR ", tests), note);
    settled.addAll(unknown);
    return all.stream().filter(file -> !unknown.contains(file)).collect(toList());
  }

  /** Returns whether every part was committed. */
  private boolean move(Update update, List<DataFile> stale) {
    boolean whole = true;
    for (List<DataFile> part : parts(stale)) {
      List<DataFile> written = update.apply(part);
      if (written == null) {
        whole = false;
      } else {
        settled.addAll(written);
        commits++;
      }
    }
    return whole;
  }

  private List<List<DataFile>> parts(List<DataFile> files) {
    long given = Settings.of(work.spark).bytes(Settings.PART_SIZE);
    long most =
        given > 0 ? given : PART_BYTES_A_CORE * work.spark.sparkContext().defaultParallelism();
    List<List<DataFile>> parts = new ArrayList<>();
    long size = most;
    for (DataFile file : files) {
      if (size >= most) {
        parts.add(new ArrayList<>());
        size = 0;
      }
      parts.get(parts.size() - 1).add(file);
      size += file.size();
    }
    return parts;
  }

  private CellveilException crowded() {
    return ErrorKind.LIMIT_EXCEEDED.error(
        "other writers kept changing the same files of " + stored + ", so some rows have not moved",
        "call rotate_table again, with a smaller "
            + Settings.PART_SIZE
            + " or while they pause; what has moved stays");
  }
}
