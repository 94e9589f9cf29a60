package dev.cellveil.spark.internal.calls;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.sql.Alias;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.ShippedFile;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataTypes;

/**
 * The names under {@code [functions]}. Each gives way to the call that it stands for in the policy
 * file as it is when a query is analysed.
 */
public final class Aliases {
  private static final String OWNER = "Spark or this session";

  private final FunctionRegistry registry;
  private final Map<String, Alias> all;

  public Aliases(SparkSession session, Engine engine) {
    registry = session.sessionState().functionRegistry();
    all = Alias.all(engine.library);
  }

  /** For the extension, which must not fail the queries of a session that call none of them. */
  public static void addAtStart(SparkSession session) {
    try {
      Settings settings = Settings.of(session);
      ShippedFile file = Setup.policyFile(settings, null);
      // A session that has none needs no sandbox yet.
      if (file != null && file.mentions("functions")) {
        new Aliases(session, Engine.of(settings)).add(false);
      }
    } catch (CellveilException e) {
      Warnings.log("the session lacks the names under [functions]: " + e.problem(), e.remedy());
    }
  }

  public void requireFreeNames() {
    for (String name : all.keySet()) {
      if (isTaken(name)) {
        throw Alias.clash(name, OWNER);
      }
    }
  }

  private boolean isTaken(String name) {
    return registry.functionExists(NamedFunction.existing(registry, name))
        && !NamedFunction.isOurs(registry, name);
  }

  /** Beside plain UDFs they stay in the session, as no other may hold its copy of this JAR. */
  public void add(boolean plainUdfs) {
    for (String name : all.keySet()) {
      if (isTaken(name)) {
        refuseWithOneArgument(name);
        continue;
      }
      String usage = name + "(value) - " + all.get(name).help();
      NamedFunction function = new NamedFunction(name, usage, given -> call(name, given));
      function.addTo(registry);
      if (!plainUdfs) {
        function.addToBuiltIns();
      }
    }
  }

  /** Such a call could mean either function. */
  private void refuseWithOneArgument(String name) {
    var theirs = NamedFunction.find(registry, name);
    new NamedFunction(
            registry.lookupFunction(NamedFunction.existing(registry, name)).get(),
            arguments -> {
              if (arguments.size() == 1) {
                throw Errors.forSpark(Alias.clash(name, OWNER));
              }
              return theirs.apply(arguments);
            })
        .replaceIn(registry);
  }

  private static Expression call(String name, List<Expression> given) {
    try {
      Settings settings = Settings.current();
      Alias alias = Alias.all(Engine.of(settings).library).get(name);
      if (alias == null) {
        throw ErrorKind.INVALID_CONFIG.error(
            "the session's policy file has no such name under [functions]",
            "add it there, or register the file that has it");
      }
      if (given.size() != 1) {
        throw ErrorKind.INVALID_ARGUMENT.error("it takes one argument", "pass the value alone");
      }
      List<Expression> arguments = new ArrayList<>(given);
      int policies = alias.function.contextPosition() - 1;
      arguments.addAll(
          Collections.nCopies(policies, Literal.create(alias.policy, DataTypes.StringType)));
      arguments.add(Arguments.absent());
      // This name is Cellveil's in every session, as a typed function or as a plain UDF.
      String ours = alias.function.sqlName() + "_with_context";
      return NamedFunction.find(settings.session.sessionState().functionRegistry(), ours)
          .apply(arguments);
    } catch (CellveilException e) {
      throw Errors.forSpark(name, e);
    }
  }
}
