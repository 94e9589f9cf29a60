package dev.cellveil.spark.internal.parquet;

import static dev.cellveil.spark.internal.parquet.EncryptionOptions.CLIENT;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.KEY_LIST;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.Access;
import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.parquet.CellveilKms;
import dev.cellveil.parquet.internal.Environment;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Redaction;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.ShippedFile;
import java.io.File;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.SparkEnv;
import org.apache.spark.sql.SparkSession;

/**
 * Gives {@link CellveilKms} a session's policy file and keys. The service loader makes it.
 *
 * <p>Parquet hands its key client nothing but the Hadoop configuration, into which Spark copies the
 * session's settings. So the policy file travels to executors as a setting.
 */
public final class ParquetKeys extends Environment {
  /** The setting that named the policy file, its full location and its bytes, each in base64. */
  private static final String SNAPSHOT = "spark.cellveil.internal.parquetConfig";

  @Override
  public Cellveil open(Configuration configuration) {
    Settings settings = Settings.from(configuration::getRaw);
    Map<String, String> changes = new HashMap<>();
    // A broadcast reaches only what a task carries.
    changes.put(Settings.BROADCAST, null);
    String[] snapshot = Objects.toString(configuration.getRaw(SNAPSHOT), "").split(",", -1);
    if (snapshot.length == 3 && takesSnapshot(settings) && snapshot[0].equals(origin(settings))) {
      changes.put(Settings.CONFIG, new String(Base64.getDecoder().decode(snapshot[1]), UTF_8));
      changes.put(Settings.CONFIG_BASE64, snapshot[2]);
    }
    return Engine.of(settings.with(changes)).library;
  }

  @Override
  public Access access(Configuration configuration) {
    return Settings.from(configuration::getRaw).access();
  }

  /** For files that are read before any query is analysed, as when Spark infers a schema. */
  public static void shareAtStartUp() {
    if (isOurs(Settings.atStartUp(CLIENT))
        || isOurs(Settings.atStartUp("spark.hadoop." + CLIENT))) {
      SparkEnv.get().conf().set(SNAPSHOT, snapshot(Settings.from(name -> null)));
    }
  }

  public static void share(SparkSession session) {
    String inherited = session.sparkContext().hadoopConfiguration().get(CLIENT);
    if (isOurs(session.conf().get(CLIENT, inherited))) {
      String snapshot = snapshot(Settings.of(session));
      // A file that has gone since it was read still serves, as long as the setting names it.
      if (!snapshot.isEmpty() && !snapshot.equals(session.conf().get(SNAPSHOT, ""))) {
        session.conf().set(SNAPSHOT, snapshot);
      }
    }
  }

  /** Hiding gives later sessions an empty setting, which must not mask the list they inherit. */
  public static void hideKeyList(SparkSession session) {
    String inherited = session.sparkContext().hadoopConfiguration().get(KEY_LIST, "");
    SparkEnv.get().conf().setIfMissing(KEY_LIST, inherited);
    Redaction.hide(session, KEY_LIST);
  }

  static boolean isOurs(String client) {
    return client != null && client.trim().equals("dev.cellveil.parquet.CellveilKms");
  }

  /** Under restricted access a session may not choose the policy file, so not by a snapshot. */
  private static boolean takesSnapshot(Settings settings) {
    return settings.access() == Access.FULL && settings.get(Settings.CONFIG_BASE64) == null;
  }

  private static String snapshot(Settings settings) {
    try {
      ShippedFile file = takesSnapshot(settings) ? Setup.policyFile(settings, null) : null;
      if (file == null) {
        return "";
      }
      File local = new File(file.location);
      String location = local.isFile() ? local.getAbsolutePath() : file.location;
      return String.join(
          ",", origin(settings), base64(location.getBytes(UTF_8)), base64(file.bytes));
    } catch (CellveilException e) {
      // Queries that need no key go on. The key client meets the same fault, and reports it.
      return "";
    }
  }

  private static String origin(Settings settings) {
    return base64(Objects.toString(settings.get(Settings.CONFIG), "").getBytes(UTF_8));
  }

  private static String base64(byte[] bytes) {
    return Base64.getEncoder().encodeToString(bytes);
  }
}
