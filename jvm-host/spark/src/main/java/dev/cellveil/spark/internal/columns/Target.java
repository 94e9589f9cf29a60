package dev.cellveil.spark.internal.columns;

import com.google.gson.Gson;
import dev.cellveil.KeyVersions;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import java.util.List;
import org.apache.spark.sql.types.StructType;

/** A place that a helper or a view works on, with what its rule says. */
public final class Target {
  public final Leaf leaf;

  /** The path of a value in the JSON that the leaf holds, or empty for the whole cell. */
  final String inside;

  /** With the column's settings. */
  public final String policy;

  /** Null for none. */
  public final Leaf context;

  /** Null unless a version column governs it. */
  public final VersionColumn versions;

  /** The null markers that the SQL must step round, or null where the component does so itself. */
  final List<String> markers;

  Target(
      Leaf leaf,
      String inside,
      String policy,
      Leaf context,
      VersionColumn versions,
      List<String> markers) {
    this.leaf = leaf;
    this.inside = inside;
    this.policy = policy;
    this.context = context;
    this.versions = versions;
    this.markers = markers;
  }

  /** With the markers too, which a record must hold whoever stepped round them. */
  public String policyWithMarkers() {
    // A JSON string is a TOML string, but for one control character.
    return markers == null
        ? policy
        : policy
            + " { null_values = "
            + new Gson().toJson(markers).replace("\177", "\\u007f")
            + " }";
  }

  /** Null if there is none. */
  public String record() {
    return ColumnRecords.read(leaf.metadata, leaf.part(inside));
  }

  /** The schema with another record for this target, and all else as it was. */
  StructType withRecord(StructType schema, String record) {
    return (StructType)
        leaf.withMetadata(
            schema, metadata -> ColumnRecords.with(metadata, leaf.part(inside), record));
  }

  String contextSql() {
    return context == null ? "NULL" : context.contextSql();
  }

  /** The SQL of the key version of its tokens, or null if no column states it. */
  public String storedVersion() {
    return versions == null ? null : versions.sql(record());
  }

  /** Ready for each row's version, also if the data lacks the column. */
  String policyByRow() {
    return versions == null || versions.isPresent
        ? policy
        : KeyVersions.byRow(policy, versions.name);
  }

  public String name() {
    return inside.isEmpty() ? leaf.name() : leaf.name() + "." + inside;
  }

  public String place() {
    return "column \"" + name() + "\"";
  }
}
