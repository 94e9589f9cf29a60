package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.identifier;
import static dev.cellveil.spark.internal.columns.SqlText.literal;

import dev.cellveil.Operation;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.calls.Probe;
import dev.cellveil.spark.internal.calls.RecordKeeper;
import dev.cellveil.spark.internal.engine.Engine;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.TreeMap;
import java.util.function.Consumer;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** Protects, reveals or masks the ruled columns of a DataFrame. */
public final class Helper {
  public static final String REASON = "cellveil_reason";

  private final Engine engine;
  private final SqlFunction function;
  private final StructType schema;
  private final Consumer<String> warn;
  private final List<Target> targets;

  /** Null if no target has one. */
  private final VersionColumn versions;

  /** Whether no token is left for that column to speak of. */
  private final boolean dropsVersions;

  /** For a version column that is to be added, the SQL of its value. Otherwise null. */
  private final String newVersion;

  /** Whether that is a constant, as opposed to whatever the primary is when a row comes. */
  private final boolean isSettled;

  /** Null {@code columns} means the policy file's rules, and {@code table} may be null. */
  public Helper(
      Engine engine,
      SqlFunction function,
      StructType schema,
      Map<String, String> columns,
      String table,
      boolean isStream,
      Consumer<String> warn) {
    this.engine = engine;
    this.function = function;
    this.schema = schema;
    this.warn = warn;
    Planner planner = new Planner(engine, schema);
    targets = planner.forHelper(function.operation, columns, table);
    planner.notes.forEach(warn);
    Target versioned =
        targets.stream().filter(target -> target.versions != null).findFirst().orElse(null);
    versions = versioned == null ? null : versioned.versions;
    dropsVersions =
        versions != null
            && versions.isWhole
            && function.operation != Operation.PROTECT
            && planner.versionedBeside(targets).isEmpty();
    if (versions == null || versions.isPresent || function.operation != Operation.PROTECT) {
      newVersion = null;
      isSettled = true;
    } else {
      int primary = isStream ? 0 : engine.primaryOf(versioned.policy);
      isSettled = primary > 0;
      newVersion = isSettled ? "" + primary : Probe.primary(literal(versioned.policy));
    }
  }

  public Changes changes(boolean plainUdfs) {
    Changes changes = new Changes();
    if (!isSettled) {
      // In a step of its own, so that all of a row's tokens get the version that the row states.
      changes.steps.add(Map.of(Changes.field(versions), newVersion));
    }
    RecordKeeper records = new RecordKeeper(engine, warn);
    ColumnRewrite rewrite = new ColumnRewrite(schema);
    for (Target target : targets) {
      String version = isSettled ? versionOf(target) : columnOf(target);
      TargetCall call = TargetCall.of(engine, records, function, target, version, plainUdfs);
      rewrite.change(target.leaf, call.type, call::sql);
      rewrite.record(target, call.record);
    }
    Map<StructField, String> step = changes.add(rewrite);
    if (newVersion != null && isSettled) {
      step.put(Changes.field(versions), newVersion);
    }
    if (dropsVersions) {
      changes.dropped.add(versions.name);
    }
    return changes;
  }

  private String versionOf(Target target) {
    if (function.operation != Operation.PROTECT) {
      return target.storedVersion();
    }
    return target.versions == null || newVersion == null ? columnOf(target) : newVersion;
  }

  private static String columnOf(Target target) {
    return target.versions == null ? null : identifier(target.versions.name);
  }

  /** The SQL of the columns that tell of a row's first bad cell. Both are NULL if it has none. */
  public Map<String, String> faults() {
    StringJoiner column = new StringJoiner(" ", "CASE WHEN false THEN '' ", " END");
    StringJoiner reason = new StringJoiner(", ", "coalesce(", ")").setEmptyValue("string(NULL)");
    for (Target target : targets) {
      String policy = literal(target.policyWithMarkers());
      String fault =
          Cells.first(
              target.leaf,
              cell -> Probe.fault(cell, policy, target.contextSql(), versionOf(target)));
      column.add("WHEN " + fault + " IS NOT NULL THEN " + literal(target.name()));
      reason.add(fault);
    }
    return new TreeMap<>(Map.of("cellveil_column", column.toString(), REASON, reason.toString()));
  }
}
