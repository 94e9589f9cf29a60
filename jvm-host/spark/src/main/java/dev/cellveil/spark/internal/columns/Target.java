package dev.cellveil.spark.internal.columns;

import com.google.gson.Gson;
import java.util.List;

/** A place that a helper or a view works on, with what its rule says. */
public final class Target {
  public final Leaf leaf;

  /** The path of a value in the JSON that the leaf holds, or empty for the whole cell. */
  final String inside;

  /** With the column's settings. */
  final String policy;

  /** Null for none. */
  final Leaf context;

  /** The null markers that the SQL must step round, or null where the component does so itself. */
  final List<String> markers;

  Target(Leaf leaf, String inside, String policy, Leaf context, List<String> markers) {
    this.leaf = leaf;
    this.inside = inside;
    this.policy = policy;
    this.context = context;
    this.markers = markers;
  }

  /** With the markers too, which a record must hold whoever stepped round them. */
  String policyWithMarkers() {
    // A JSON string is a TOML string, but for one control character.
    return markers == null
        ? policy
        : policy
            + " { null_values = "
            + new Gson().toJson(markers).replace("\177", "\\u007f")
            + " }";
  }

  String place() {
    return inside.isEmpty() ? leaf.place() : "column \"" + leaf.name() + "." + inside + "\"";
  }
}
