package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.literal;

import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.PolicyInfo;
import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.Probe;
import dev.cellveil.spark.internal.calls.RecordKeeper;
import dev.cellveil.spark.internal.engine.Engine;
import java.util.List;
import java.util.Objects;

/**
 * Takes one target from what its record describes to the primary key and its rule's context.
 *
 * <p>A stored table changes a context together with the key, so that each cell's version tells
 * which context it has. Its record then holds the first version with the new context, and the name
 * of the earlier one.
 */
final class Move {
  private static final String SINCE = "oldest_version";
  private static final String EARLIER = "earlier_context";

  final Target target;
  final PolicyInfo policy;

  /** The version to move to. */
  final int primary;

  /** Whether the rule has another context than the record. */
  final boolean changesContext;

  /** The record of the result. */
  final String record;

  private final String before;
  private final String source;

  /** Null for a policy that takes no version column. */
  private final String rowVersion;

  private final Leaf context;

  /** Cells under an older version have {@link #earlierContext}. It is 0 if there are none such. */
  private final int since;

  private final Leaf earlierContext;

  Move(Engine engine, RecordKeeper records, Target target, List<Leaf> leaves, KeyFacts keys) {
    this.target = target;
    policy = engine.library.describe(target.policy);
    before = target.record();
    rowVersion = rowVersion();
    context = before == null ? target.context : recordedContext(leaves);
    changesContext = context != target.context;
    since = ColumnRecords.number(before, SINCE);
    String earlier = ColumnRecords.member(before, EARLIER);
    earlierContext = earlier == null ? null : Leaf.named(leaves, earlier);
    if (earlier != null && earlierContext == null) {
      throw ErrorKind.INVALID_ARGUMENT.error(
          "its older rows have \"" + earlier + "\" as their context, which is no column here",
          "keep that column beside it");
    }
    String text = target.policyByRow();
    String unbounded = ColumnRecords.withMember(before, SINCE, null);
    ColumnUse from = new ColumnUse(text, keys.check(text), name(context), null);
    source = records.admit(Operation.REVEAL, from, unbounded, target.place());
    String valueType = ColumnRecords.member(before, "value_type");
    ColumnUse to = new ColumnUse(text, from.check, name(target.context), valueType);
    record = records.write(Operation.PROTECT, to);
    primary = keys.primary(text);
  }

  private String rowVersion() {
    if (target.versions == null || target.versions.isPresent) {
      return target.storedVersion();
    }
    if (before == null || ColumnRecords.isVersioned(before)) {
      throw ErrorKind.INVALID_ARGUMENT.error(
          "there is no column \"" + target.versions.name + "\" to say which key made its tokens",
          "keep that column beside it, or add it with 1 in each row if the data never had one");
    }
    return "" + ColumnRecords.impliedVersion(before);
  }

  /** If the record names an expression or a column that is gone, its own check decides. */
  private Leaf recordedContext(List<Leaf> leaves) {
    String name = ColumnRecords.member(before, "context");
    return name == null
        ? null
        : Objects.requireNonNullElse(Leaf.named(leaves, name), target.context);
  }

  private static String name(Leaf context) {
    return context == null ? null : context.name();
  }

  /** Whether each cell's version can be known, and follows the primary. */
  boolean canBeTracked() {
    return rowVersion != null || (policy.followsPrimary() && !policy.method().equals("envelope"));
  }

  /** Only then does a cell that was left behind give an error, and never a wrong value. */
  boolean canChangeContextInPlace() {
    return rowVersion != null || !policy.method().equals("ff1");
  }

  /** The SQL of the new token. */
  String sql(String cell, boolean plainUdfs) {
    String usual = call(cell, context, plainUdfs);
    return since == 0
        ? usual
        : String.format(
            "IF(%s < %d, %s, %s)",
            versionOf(cell), since, call(cell, earlierContext, plainUdfs), usual);
  }

  /** The record was checked here, and would not admit the earlier context, so it is dropped. */
  private String call(String cell, Leaf from, boolean plainUdfs) {
    String arguments =
        String.join(
            ", ",
            since == 0 ? cell : "coalesce(" + cell + ")",
            literal(source),
            literal(target.policyByRow()),
            from == null ? "NULL" : from.contextSql(),
            target.contextSql(),
            rowVersion == null ? "" + primary : rowVersion,
            "" + primary);
    return TargetCall.typed("reprotect_with_version", arguments, target.leaf.type, plainUdfs);
  }

  private String versionOf(String cell) {
    return rowVersion == null ? Probe.version(cell, literal(target.policy), null) : rowVersion;
  }

  /** The SQL of whether a row has a token whose version is outside these bounds. */
  String isOutside(int lowest, int highest) {
    if (rowVersion != null) {
      return String.format(
          "NOT coalesce(%s BETWEEN %d AND %d, false)", rowVersion, lowest, highest);
    }
    String test = "transform(array(%s), v -> IF(v > 0 AND (v < %d OR v > %d), true, NULL))[0]";
    return Cells.first(target.leaf, cell -> String.format(test, versionOf(cell), lowest, highest))
        + " IS NOT NULL";
  }

  /** The SQL of whether a row keeps the version from telling which context a cell has. */
  String blocksContextChange() {
    return isOutside(since, primary - 1);
  }

  /** The record for a stored column, whose rows are yet to move. */
  String recordInPlace() {
    boolean gains = rowVersion != null && before != null && !ColumnRecords.isVersioned(before);
    if (!gains && !changesContext) {
      return before == null && rowVersion != null ? record : before;
    }
    int implied = rowVersion == null ? 0 : ColumnRecords.impliedVersion(before);
    String changed = ColumnRecords.withImpliedVersion(record, implied);
    return changesContext
        ? ColumnRecords.withMember(
            ColumnRecords.withMember(changed, SINCE, primary), EARLIER, name(context))
        : changed;
  }
}
