package dev.cellveil.spark.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Redaction;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.spark.sql.SparkSession;

/**
 * Fills in {@code {{secrets/scope/name}}} in Hadoop's OAuth settings for Azure storage, as
 * Databricks does. On Databricks itself it does nothing.
 */
final class StorageSecrets {
  private static final String PREFIX = "fs.azure.account.oauth2.";
  private static final Pattern REFERENCE = Pattern.compile("\\{\\{[^{}]*}}");

  private final SparkSession spark;
  private final Map<String, String> ofContext;
  private final Map<String, String> ofSession;

  /** Fetches the secrets, and changes nothing yet. */
  StorageSecrets(SparkSession spark, Engine engine) {
    this.spark = spark;
    ofContext = resolve(engine, spark.sparkContext().hadoopConfiguration());
    ofSession = resolve(engine, ScalaValues.toMap(spark.conf().getAll()).entrySet());
  }

  /** Puts each value where its reference was, so that a session's own stays in that session. */
  void apply() {
    ofContext.keySet().forEach(name -> Redaction.hide(spark, name));
    ofSession.keySet().forEach(name -> Redaction.hide(spark, name));
    ofContext.forEach(spark.sparkContext().hadoopConfiguration()::set);
    // The catalog works with a copy that it took earlier.
    ofContext.forEach(spark.sharedState().hadoopConf()::set);
    ofSession.forEach((name, value) -> spark.conf().set(name, value));
  }

  private static Map<String, String> resolve(
      Engine engine, Iterable<Map.Entry<String, String>> settings) {
    Map<String, String> resolved = new HashMap<>();
    if (Settings.environment("DATABRICKS_RUNTIME_VERSION") != null) {
      return resolved;
    }
    for (Map.Entry<String, String> setting : settings) {
      if (setting.getKey().startsWith(PREFIX) && setting.getValue().contains("{{secrets")) {
        try {
          resolved.put(setting.getKey(), fillIn(engine, setting.getValue()));
        } catch (CellveilException e) {
          throw e.at(setting.getKey());
        }
      }
    }
    return resolved;
  }

  private static String fillIn(Engine engine, String text) {
    if (REFERENCE.matcher(text).replaceAll("").contains("{{")) {
      throw ErrorKind.INVALID_CONFIG.error(
          "a reference is not closed", "write it as {{secrets/scope/name}}");
    }
    return REFERENCE
        .matcher(text)
        .replaceAll(reference -> Matcher.quoteReplacement(fetch(engine, reference.group())));
  }

  private static String fetch(Engine engine, String reference) {
    Internals library = Internals.of(engine.library);
    byte[] secret = library.fetch(library.locate(reference));
    try {
      return new String(secret, UTF_8).strip();
    } finally {
      Arrays.fill(secret, (byte) 0);
    }
  }
}
