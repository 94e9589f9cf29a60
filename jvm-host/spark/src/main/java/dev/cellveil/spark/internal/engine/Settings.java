package dev.cellveil.spark.internal.engine;

import dev.cellveil.Access;
import dev.cellveil.ErrorKind;
import java.util.Map;
import java.util.Set;
import java.util.function.ToLongFunction;
import java.util.function.UnaryOperator;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.sql.SparkSession;
import scala.Option;

/** Spark's settings as this thread sees them: the session's first, then those given at start-up. */
public final class Settings {
  // The comment on each public setting is its row in docs/settings.md.

  /** The policy file, on any Hadoop file system. */
  public static final String CONFIG = "spark.cellveil.config";

  /** The policy file's contents, which win over its path. */
  public static final String CONFIG_BASE64 = "spark.cellveil.config.base64";

  /** The key named {@code default}. */
  public static final String KEY = "spark.cellveil.key";

  /** The key of that name, in place of its reference. */
  public static final String SECRET_PREFIX = "spark.cellveil.secret.";

  /** {@code full} (the default), {@code protect-only} or {@code masked-only}. */
  static final String ACCESS = "spark.cellveil.access";

  /** Further hosts that may be sent credentials. */
  static final String ALLOWED_HOSTS = "spark.cellveil.allowedHosts";

  /** {@code true} lets {@code decrypt} read RSA1_5 values. */
  static final String READ_RSA1_5 = "spark.cellveil.readRsa15";

  /** Another {@code .wasm} to run. */
  public static final String COMPONENT = "spark.cellveil.component";

  /** That file's digest. */
  static final String COMPONENT_SHA256 = "spark.cellveil.component.sha256";

  /** Overrides {@code refresh_seconds}, as in {@code 30s}. */
  static final String KEY_REFRESH = "spark.cellveil.keyRefresh";

  /** The memory of one sandbox. Default: {@code 512m}. */
  static final String MEMORY_LIMIT = "spark.cellveil.memoryLimit";

  /** The time for one call. Default: {@code 60s}. */
  static final String TIME_LIMIT = "spark.cellveil.timeLimit";

  /** How much {@code rotate_table} rewrites in one commit. Default: {@code 256m} a core. */
  public static final String PART_SIZE = "spark.cellveil.partSize";

  /** With false, every call enters the sandbox a row at a time. Default: true. */
  public static final String BATCH = "spark.cellveil.batch";

  /** With false, a filter on revealed values never becomes one on tokens. Default: true. */
  public static final String PUSHDOWN = "spark.cellveil.pushdown";

  /** Names the keys given to {@code register}. A setting, so that cloned sessions inherit it. */
  public static final String BROADCAST = "spark.cellveil.internal.broadcast";

  /** New with each {@code register}, so that every process then fetches its keys afresh. */
  public static final String REGISTRATION = "spark.cellveil.internal.registration";

  /** Through any of these a session could widen its access, or take the cluster's credentials. */
  private static final Set<String> GUARDED =
      Set.of(ACCESS, ALLOWED_HOSTS, CONFIG, CONFIG_BASE64, COMPONENT, COMPONENT_SHA256);

  /** False in a Spark Connect client, and where UDFs run in a sandbox of their own. */
  private static final boolean HAS_SPARK_CORE =
      Settings.class.getClassLoader().getResource("org/apache/spark/SparkEnv.class") != null;

  private static final Settings NONE = new Settings(null, name -> null);

  /** Null in a task, and where there is no Spark at all. */
  public final SparkSession session;

  private final UnaryOperator<String> sessionValues;

  private Settings(SparkSession session, UnaryOperator<String> sessionValues) {
    this.session = session;
    this.sessionValues = sessionValues;
  }

  public static Settings of(SparkSession session) {
    return new Settings(session, name -> session.conf().get(name, (String) null));
  }

  /** For code that has a copy of the session's settings, and no session. */
  public static Settings from(UnaryOperator<String> sessionValues) {
    return new Settings(null, sessionValues);
  }

  /** Not {@code SQLConf.get}, which hides the session's settings while a view is resolved. */
  public static Settings current() {
    if (!HAS_SPARK_CORE) {
      return NONE;
    }
    TaskContext task = TaskContext.get();
    if (task != null) {
      return new Settings(null, task::getLocalProperty);
    }
    Option<SparkSession> active = SparkSession.getActiveSession();
    if (active.isEmpty()) {
      active = SparkSession.getDefaultSession();
    }
    return active.isEmpty() || isConnectClient(active.get()) ? NONE : of(active.get());
  }

  private static boolean isConnectClient(SparkSession session) {
    return session.getClass().getName().startsWith("org.apache.spark.sql.connect.");
  }

  /** Spark sends a session's settings only with SQL jobs, and not with {@code DataFrame.rdd}. */
  public boolean seesSession() {
    return session != null || sessionValues.apply("spark.sql.execution.id") != null;
  }

  /** Changes whenever a setting of the session does. Null outside the driver. */
  public Object version() {
    return session == null ? null : session.conf().getAll();
  }

  /** These settings as they would be after some changes, a null value being a removal. */
  public Settings with(Map<String, String> changes) {
    return new Settings(
        session, name -> changes.containsKey(name) ? changes.get(name) : sessionValues.apply(name));
  }

  public static String atStartUp(String name) {
    SparkEnv env = HAS_SPARK_CORE ? SparkEnv.get() : null;
    return env == null ? null : unlessEmpty(env.conf().get(name, null));
  }

  public static String environment(String variable) {
    return unlessEmpty(System.getenv(variable));
  }

  private static String unlessEmpty(String value) {
    return value == null || value.isEmpty() ? null : value;
  }

  /** Returns the value, or null if it is absent or empty. */
  public String get(String name) {
    String value = unlessEmpty(sessionValues.apply(name));
    if (value == null) {
      return atStartUp(name);
    }
    String lock = GUARDED.contains(name) ? atStartUp(ACCESS) : null;
    boolean restricts = name.equals(ACCESS) && parseAccess(lock) == Access.FULL;
    if (lock != null && !restricts && !value.equals(atStartUp(name))) {
      throw ErrorKind.NOT_PERMITTED.error(
          "a session cannot change " + name + ", because " + ACCESS + " was set at start-up",
          "leave it as it was, or set it where Spark is started");
    }
    return value;
  }

  public Access access() {
    return parseAccess(get(ACCESS));
  }

  public boolean flag(String name, boolean otherwise) {
    String text = get(name);
    if (text != null && !text.matches("(?i)true|false")) {
      throw ErrorKind.INVALID_CONFIG.error(
          name + " has an unknown value", "set it to true or false");
    }
    return text == null ? otherwise : Boolean.parseBoolean(text);
  }

  /** Returns a positive duration, or 0 if the setting is absent. */
  long millis(String name) {
    return amount(name, text -> JavaUtils.timeStringAsMs(text), "30s or 5min");
  }

  /** Returns a positive size, or 0 if the setting is absent. */
  public long bytes(String name) {
    return amount(name, text -> JavaUtils.byteStringAsBytes(text), "256m");
  }

  private long amount(String name, ToLongFunction<String> parser, String example) {
    String text = get(name);
    if (text == null) {
      return 0;
    }
    long amount;
    try {
      // Spark's parsers would read a bare number in a unit that the user may not have meant.
      amount = text.matches(".*[a-zA-Z]\\s*") ? parser.applyAsLong(text) : 0;
    } catch (NumberFormatException e) {
      amount = 0;
    }
    if (amount <= 0) {
      throw ErrorKind.INVALID_CONFIG.error(
          name + " is not a positive number with a unit", "write it like " + example);
    }
    return amount;
  }

  private static Access parseAccess(String text) {
    switch (text == null ? "full" : text) {
      case "full":
        return Access.FULL;
      case "protect-only":
        return Access.PROTECT_ONLY;
      case "masked-only":
        return Access.MASKED_ONLY;
      default:
        throw ErrorKind.INVALID_CONFIG.error(
            ACCESS + " has an unknown value", "set it to full, protect-only or masked-only");
    }
  }
}
