package dev.cellveil.spark.internal.tables;

import static dev.cellveil.spark.internal.columns.SqlText.literal;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.KeyVersions;
import dev.cellveil.Operation;
import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.Probe;
import dev.cellveil.spark.internal.calls.RecordKeeper;
import dev.cellveil.spark.internal.columns.Cells;
import dev.cellveil.spark.internal.columns.Planner;
import dev.cellveil.spark.internal.columns.Target;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.util.ArrayList;
import java.util.List;
import java.util.StringJoiner;
import org.apache.spark.sql.types.StructType;

/** The SQL that tells the key version of each ruled cell of a schema. It needs no context. */
final class Census {
  /** Stands for a target in the one pair that every row gives. */
  static final int ROW = -1;

  final List<Target> targets;
  final List<String> withoutRule = new ArrayList<>();

  private final Work work;
  private final Engine engine;

  Census(Work work, StructType schema, String entry) {
    this.work = work;
    engine = work.engine;
    targets = new Planner(engine, schema).forVerifying(entry, withoutRule);
  }

  /** Refuses, as revealing would, a column that another key, policy or context protected. */
  void admit(Target target) {
    if (!ColumnRecords.isOfTokens(target.record())) {
      return;
    }
    RecordKeeper records = new RecordKeeper(engine, work::warn);
    try {
      String context = target.context == null ? null : target.context.name();
      String policy = target.policyWithMarkers();
      ColumnUse use = new ColumnUse(policy, work.keys.check(policy), context, null);
      records.admit(Operation.REVEAL, use, target.record(), target.place());
    } catch (CellveilException e) {
      throw e.at(target.place());
    }
  }

  /** The version of every FF1 token that names none, if the record proves it. Otherwise 0. */
  int provenVersion(Target target) {
    String record = target.record();
    boolean isFf1 = engine.library.describe(target.policy).method().equals("ff1");
    if (!isFf1 || !ColumnRecords.isOfTokens(record) || ColumnRecords.isVersioned(record)) {
      return 0;
    }
    try {
      admit(target);
    } catch (CellveilException otherRules) {
      return 0;
    }
    return target.versions == null
        ? work.keys.primary(target.policy)
        : ColumnRecords.impliedVersion(record);
  }

  /** Whether the key has disabled this version or lacks it. */
  boolean isNotEnabled(Target target, int version) {
    // The keyset at hand may be from before a rotation.
    return !work.keys.isEnabled(target.policyWithMarkers(), version)
        && !work.withFreshKeys().keys.isEnabled(target.policyWithMarkers(), version);
  }

  /** A generator of pairs: a target's position, and what {@link KeyVersions} says of a cell. */
  String sql() {
    StringJoiner arrays = new StringJoiner(", ", "explode(concat(", "))");
    arrays.add("array(array(" + ROW + ", 0))");
    for (int i = 0; i < targets.size(); i++) {
      Target target = targets.get(i);
      String start = "array(" + i + ", ";
      arrays.add(Cells.each(target.leaf, cell -> start + finding(target, cell) + ")"));
    }
    return arrays.toString();
  }

  private String finding(Target target, String cell) {
    if (!canHoldTokens(target)) {
      return "IF(" + cell + " IS NULL, 0, " + KeyVersions.NOT_A_TOKEN + ")";
    }
    String found = Probe.version(cell, literal(target.policyWithMarkers()), target.storedVersion());
    return target.record() == null || ColumnRecords.isOfTokens(target.record())
        ? found
        : "IF(" + found + " = 0, 0, " + KeyVersions.NOT_A_TOKEN + ")";
  }

  private boolean canHoldTokens(Target target) {
    try {
      SqlType type = CatalystValues.sqlType(target.leaf.type);
      SqlFunction.REVEAL.resultType(engine.library, target.policy, null, type);
      return true;
    } catch (CellveilException e) {
      // A hash cannot be revealed either.
      return e.kind() != ErrorKind.WRONG_TYPE;
    }
  }
}
