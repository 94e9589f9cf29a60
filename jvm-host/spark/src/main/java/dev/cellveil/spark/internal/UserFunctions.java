package dev.cellveil.spark.internal;

import dev.cellveil.ErrorKind;
import dev.cellveil.spark.internal.calls.FunctionBuilder;
import dev.cellveil.spark.internal.calls.NamedFunction;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry;

/** The names of our functions that a session's user has taken, which {@code register} leaves. */
final class UserFunctions {
  private final FunctionRegistry registry;
  private final List<String> taken = new ArrayList<>();
  private boolean catalogIsDown;

  /** Changes nothing. Throws if the user has taken a name that Cellveil cannot do without. */
  UserFunctions(SparkSession spark) {
    registry = spark.sessionState().functionRegistry();
    for (NamedFunction builder : FunctionBuilder.ALL) {
      if (NamedFunction.isOurs(registry, builder.name) || !exists(spark, builder.name)) {
        continue;
      }
      if (builder.name.endsWith("_with_context")) {
        throw ErrorKind.INVALID_CONFIG.error(
            "the session has a function of its own named " + builder.name,
            "drop or rename that function, as Cellveil's helpers call this name");
      }
      taken.add(builder.name);
    }
  }

  /** A job that uses no table must run without its metastore, and can call no function there. */
  private boolean exists(SparkSession spark, String name) {
    if (!catalogIsDown) {
      try {
        return spark.catalog().functionExists(name);
      } catch (Exception e) {
        catalogIsDown = true;
        Warnings.log("register cannot read the catalog, and may hide a function stored there");
      }
    }
    return registry.functionExists(new FunctionIdentifier(name));
  }

  /** Adds each function whose name is not taken, and returns any warning. */
  List<String> addTheOthers() {
    for (NamedFunction builder : FunctionBuilder.ALL) {
      if (!taken.contains(builder.name)) {
        builder.addToBuiltIns();
        builder.addTo(registry);
      }
    }
    if (taken.isEmpty()) {
      return List.of();
    }
    String warning =
        "register left the session's own functions as they are: "
            + String.join(", ", taken)
            + "; to call Cellveil's, add _with_context to the name, and pass a context or NULL";
    Warnings.log(warning);
    return List.of(warning);
  }
}
