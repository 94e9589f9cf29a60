package dev.cellveil.spark.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.ErrorKind;
import dev.cellveil.spark.internal.calls.Aliases;
import dev.cellveil.spark.internal.calls.FunctionBuilder;
import dev.cellveil.spark.internal.calls.NamedFunction;
import dev.cellveil.spark.internal.calls.Probe;
import dev.cellveil.spark.internal.columns.ViewFunction;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.GivenKeys;
import dev.cellveil.spark.internal.engine.KeySettings;
import dev.cellveil.spark.internal.engine.Redaction;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.parquet.MustEncrypt;
import dev.cellveil.spark.internal.parquet.ParquetKeys;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry;
import scala.runtime.BoxedUnit;

/** The two ways in which Cellveil joins a session: as an extension, and by {@code register}. */
public final class Registration {
  private static final List<NamedFunction> OF_HELPERS =
      List.of(ViewFunction.FUNCTION, Probe.FUNCTION);

  private Registration() {}

  public static void inject(SparkSessionExtensions extensions) {
    Redaction.hide(null, Settings.KEY);
    ParquetKeys.shareAtStartUp();
    List<NamedFunction> functions = new ArrayList<>(FunctionBuilder.ALL);
    functions.addAll(OF_HELPERS);
    functions.forEach(NamedFunction::addToBuiltIns);
    functions.forEach(function -> function.addTo(extensions));
    SessionRules.addTo(extensions);
    // Spark asks for rules once a session has its settings, and before its first query.
    extensions.injectCheckRule(
        session -> {
          Aliases.addAtStart(session);
          return plan -> BoxedUnit.UNIT;
        });
  }

  /** Returns the warnings, which are also logged. */
  public static List<String> register(SparkSession spark, String config, Map<String, ?> keys) {
    Redaction.hideOwnSettings(spark);
    Map<String, String> changes = new HashMap<>();
    if (config != null) {
      changes.put(Settings.CONFIG, config);
      changes.put(Settings.CONFIG_BASE64, null);
      // A key from an earlier call would stand in, unseen, for one that this file names.
      changes.put(Settings.BROADCAST, null);
    }
    Engine engine = Engine.of(Settings.of(spark).with(changes));
    List<String> taken = takenNames(spark);
    Aliases aliases = new Aliases(spark, engine);
    aliases.requireFreeNames();
    StorageSecrets storage = new StorageSecrets(spark, engine);
    if (!keys.isEmpty()) {
      changes.put(Settings.BROADCAST, GivenKeys.broadcast(spark, secrets(engine, keys)).id);
    }
    changes.put(Settings.REGISTRATION, UUID.randomUUID().toString());
    changes.forEach(
        (name, value) -> {
          if (value == null) {
            spark.conf().unset(name);
          } else {
            spark.conf().set(name, value);
          }
        });
    storage.apply();
    ParquetKeys.share(spark);
    // Read at once, as the caller may remove the file.
    MustEncrypt.of(Settings.of(spark));
    aliases.add(false);
    return addFunctions(spark, taken);
  }

  static List<String> addFunctions(SparkSession spark) {
    return addFunctions(spark, takenNames(spark));
  }

  /** Adds each function whose name is not taken, and returns any warning. */
  private static List<String> addFunctions(SparkSession spark, List<String> taken) {
    SessionRules.addTo(spark);
    OF_HELPERS.forEach(NamedFunction::addToBuiltIns);
    OF_HELPERS.forEach(function -> function.addTo(spark.sessionState().functionRegistry()));
    for (NamedFunction function : FunctionBuilder.ALL) {
      if (!taken.contains(function.name)) {
        function.addToBuiltIns();
        function.addTo(spark.sessionState().functionRegistry());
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

  /**
   * The names of our functions that a session's user has taken, which {@code register} leaves.
   * Changes nothing. Throws if the user has taken a name that Cellveil cannot do without.
   */
  private static List<String> takenNames(SparkSession spark) {
    FunctionRegistry registry = spark.sessionState().functionRegistry();
    List<String> taken = new ArrayList<>();
    boolean catalogIsDown = false;
    for (NamedFunction function : FunctionBuilder.ALL) {
      if (NamedFunction.isOurs(registry, function.name)) {
        continue;
      }
      boolean exists = registry.functionExists(new FunctionIdentifier(function.name));
      try {
        if (!catalogIsDown) {
          exists = spark.catalog().functionExists(function.name);
        }
      } catch (Exception e) {
        // A job that uses no table must run without its metastore, and can call no function there.
        catalogIsDown = true;
        Warnings.log("register cannot read the catalog, and may hide a function stored there");
      }
      if (exists && function.name.endsWith("_with_context")) {
        throw ErrorKind.INVALID_CONFIG.error(
            "the session has a function of its own named " + function.name,
            "drop or rename that function, as Cellveil's helpers call this name");
      } else if (exists) {
        taken.add(function.name);
      }
    }
    return taken;
  }

  private static Map<String, byte[]> secrets(Engine engine, Map<String, ?> keys) {
    Set<String> known = engine.keyNames();
    if (!known.containsAll(keys.keySet())) {
      // The stray name is not quoted: with the pair the wrong way round, it would be the key.
      throw ErrorKind.INVALID_CONFIG.error(
          "a key passed to register has a name that is not under [keys]",
          "the known names are " + String.join(", ", known));
    }
    Map<String, byte[]> secrets = new HashMap<>();
    keys.forEach(
        (name, secret) -> {
          String origin = "the key \"" + name + "\" passed to register";
          if (!(secret instanceof String || secret instanceof byte[])) {
            throw ErrorKind.INVALID_KEY.error(
                origin + " is neither text nor bytes",
                "pass the secret as the secret store returned it");
          }
          byte[] bytes =
              secret instanceof String ? ((String) secret).getBytes(UTF_8) : (byte[]) secret;
          secrets.put(name, KeySettings.resolved(origin, bytes));
        });
    return secrets;
  }
}
