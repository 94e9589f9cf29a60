package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.identifier;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toList;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.spark.internal.calls.RecordKeeper;
import dev.cellveil.spark.internal.engine.Engine;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** Moves every ruled column of a schema to the primary key, as SQL. */
public final class Reprotection {
  private final StructType schema;
  private final Consumer<String> warn;
  private final List<Move> moves = new ArrayList<>();

  /** {@code table} may be null. */
  public Reprotection(
      Engine engine, StructType schema, String table, KeyFacts keys, Consumer<String> warn) {
    if (engine.fileVersion() == 1) {
      throw ErrorKind.INVALID_CONFIG.error(
          "moving whole tables needs a policy file of version 2, under which each column is known",
          "run `cellveil upgrade`, or call the function reprotect on each column");
    }
    this.schema = schema;
    this.warn = warn;
    Planner planner = new Planner(engine, schema);
    RecordKeeper records = new RecordKeeper(engine, warn);
    List<Target> targets = planner.forHelper(Operation.REVEAL, null, table);
    Leaf stranded = planner.versionedBeside(targets).orElse(null);
    if (stranded != null) {
      throw ErrorKind.INVALID_CONFIG.error(
          stranded.place()
              + " has no rule, and its tokens would be lost once its rows' version changed",
          "give it its rule again, or choose the table's entry of [tables]");
    }
    for (Target target : targets) {
      if (!engine.library.describe(target.policy).reversible()) {
        warn.accept(
            target.place()
                + " stays as it is, because a hash cannot move to another key"
                + "\nhint: protect it anew from its values");
        continue;
      }
      try {
        moves.add(new Move(engine, records, target, planner.leaves, keys));
      } catch (CellveilException e) {
        throw e.at(target.place());
      }
    }
    planner.notes.forEach(warn);
  }

  /** For a DataFrame, all of whose rows move. */
  public Changes changes(boolean plainUdfs) {
    ColumnRewrite rewrite = new ColumnRewrite(schema);
    for (Move move : moves) {
      rewrite.change(move.target.leaf, move.target.leaf.type, cell -> move.sql(cell, plainUdfs));
      rewrite.record(move.target, move.record);
    }
    Changes changes = new Changes();
    Map<StructField, String> step = changes.add(rewrite);
    versioned().forEach(move -> step.put(Changes.field(move.target.versions), "" + move.primary));
    return changes;
  }

  /** One stands for all, as they share a key and a column. */
  private Stream<Move> versioned() {
    return moves.stream().filter(move -> move.target.versions != null).limit(1);
  }

  /** Leaves out what cannot be moved a part at a time, in a stored table. */
  public Reprotection inPlace() {
    for (Move move : List.copyOf(moves)) {
      if (move.changesContext && !(move.canBeTracked() && move.canChangeContextInPlace())) {
        throw ErrorKind.NOT_PERMITTED.error(
            move.target.place()
                + ": its context cannot change in place, as nothing would show which rows have moved",
            "write the result of reprotect_columns to a new table");
      }
      if (!move.canBeTracked()) {
        moves.remove(move);
        warn.accept(
            move.target.place()
                + " stays as it is, because its policy does not follow a primary key"
                + (move.policy.method().equals("envelope")
                    ? "\nhint: reprotect_columns moves it to the vault's newest key"
                    : "\nhint: take `key_version` out of it, and give ff1 a `version_column`"));
      }
    }
    if (moves.isEmpty()) {
      throw ErrorKind.INVALID_CONFIG.error(
          "no column of the table follows a primary key",
          "set `version_column` in the policy file, or choose the table's entry of [tables]");
    }
    return this;
  }

  /** What a stored table's schema must be before any row moves. */
  public StructType storedSchema() {
    StructType changed = schema;
    for (Move move : moves) {
      changed = move.target.withRecord(changed, move.recordInPlace());
    }
    return versioned()
        .filter(move -> !move.target.versions.isPresent)
        .map(move -> Changes.field(move.target.versions))
        .reduce(changed, StructType::add, (one, other) -> other);
  }

  /** The SQL of whether a row stands in the way of a new context, or null if none is new. */
  public String blocksContextChange() {
    List<String> tests =
        moves.stream()
            .filter(move -> move.changesContext)
            .map(Move::blocksContextChange)
            .collect(toList());
    return tests.isEmpty() ? null : String.join(" OR ", tests);
  }

  /** A row is to move if any of these holds. The first may read the version column alone. */
  public List<String> staleTests() {
    return Stream.concat(versioned(), moves.stream().filter(move -> move.target.versions == null))
        .map(move -> move.isOutside(move.primary, move.primary))
        .collect(toList());
  }

  /** The statement that moves those rows, in a table whose name is quoted already. */
  public String update(String table, boolean plainUdfs) {
    String assignments =
        changes(plainUdfs).steps.get(0).entrySet().stream()
            .map(column -> identifier(column.getKey().name()) + " = " + column.getValue())
            .collect(joining(", "));
    return "UPDATE "
        + table
        + " SET "
        + assignments
        + " WHERE "
        + String.join(" OR ", staleTests());
  }
}
