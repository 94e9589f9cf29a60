package dev.cellveil.spark.internal.engine;

import dev.cellveil.ErrorKind;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.regex.Pattern;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkEnv;
import org.apache.spark.sql.SparkSession;

/** Keeps settings that hold keys out of the web UI and the event log. Runs on the driver. */
public final class Redaction {
  private static final String CORE = "spark.redaction.regex";
  private static final String CORE_DEFAULT = "(?i)secret|password|token|access[.]?key";
  private static final String SQL = "spark.sql.redaction.options.regex";

  /** The prefixes with which a setting becomes an environment variable. */
  private static final String[] ENVIRONMENT = {
    "spark.executorEnv.", "spark.yarn.appMasterEnv.", "spark.kubernetes.driverEnv."
  };

  /** Ends each name that is added to a pattern. */
  private static final String WHOLE_NAME = "(?![\\w.])";

  private static final Pattern ADDITION =
      Pattern.compile("\\|\\\\Q.*?\\\\E" + Pattern.quote(WHOLE_NAME));

  private Redaction() {}

  /** Hides those of Cellveil's own key settings that the session has. */
  public static void hideOwnSettings(SparkSession session) {
    for (String name : ScalaValues.toMap(session.conf().getAll()).keySet()) {
      if (name.equals(Settings.KEY) || name.startsWith(Settings.SECRET_PREFIX)) {
        hide(session, name);
      }
    }
  }

  /** Hides a setting, whether or not it is set yet. Throws if the event log already holds it. */
  static void guardSetting(SparkSession session, String name) {
    hide(session, name);
    // Spark writes start-up settings to the event log before any code of ours can run.
    String value = Settings.atStartUp(name);
    if (value == null || !Boolean.parseBoolean(Settings.atStartUp("spark.eventLog.enabled"))) {
      return;
    }
    Pattern pattern = startUpPattern();
    if (!pattern.matcher(name).find() && !pattern.matcher(value).find()) {
      throw ErrorKind.INVALID_KEY.error(
          "Spark wrote the key in " + name + " to its event log at start-up",
          "delete that log, and use a setting that Spark redacts, such as "
              + Settings.SECRET_PREFIX
              + "default, or add "
              + name
              + " to "
              + CORE);
    }
  }

  /** As {@link #guardSetting}, for the settings that give an environment variable its value. */
  static void guardVariable(SparkSession session, String variable) {
    for (String prefix : ENVIRONMENT) {
      if (Settings.atStartUp(prefix + variable) != null) {
        guardSetting(session, prefix + variable);
      }
    }
  }

  /** Hides a setting from now on. {@code session} may be null. */
  public static synchronized void hide(SparkSession session, String name) {
    SparkConf conf = SparkEnv.get().conf();
    String core = conf.get(CORE, CORE_DEFAULT);
    // Each job logs the session's "spark" settings, and redacts only those that the context has.
    if (name.startsWith("spark")) {
      conf.setIfMissing(name, "");
    }
    if (startUpPattern().matcher(name).find()) {
      return;
    }
    // Unanchored, so that it also catches the command line in sun.java.command.
    String addition = "|" + Pattern.quote(name) + WHOLE_NAME;
    if (!core.contains(addition)) {
      conf.set(CORE, core + addition);
    }
    // A session keeps the core pattern that it was born with.
    if (session != null && !session.conf().get(SQL).contains(addition)) {
      session.conf().set(SQL, session.conf().get(SQL) + addition);
    }
  }

  /** Derived, not remembered: under Spark Connect several class loaders may hold this class. */
  private static Pattern startUpPattern() {
    String current = SparkEnv.get().conf().get(CORE, CORE_DEFAULT);
    return Pattern.compile(ADDITION.matcher(current).replaceAll(""));
  }
}
