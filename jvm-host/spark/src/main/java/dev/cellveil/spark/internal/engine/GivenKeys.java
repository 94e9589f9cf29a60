package dev.cellveil.spark.internal.engine;

import dev.cellveil.ErrorKind;
import java.io.Serializable;
import java.util.HashMap;
import java.util.Map;
import java.util.UUID;
import java.util.WeakHashMap;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.sql.SparkSession;

/** Keys that the driver resolved and passed to {@code register}. They travel as a broadcast. */
public final class GivenKeys implements Serializable {
  private static final long serialVersionUID = 1L;

  /** Kept for the life of the context, as cloned sessions may still name an older entry. */
  private static final Map<SparkContext, Map<String, GivenKeys>> ON_DRIVER = new WeakHashMap<>();

  public final String id = UUID.randomUUID().toString();
  private final Broadcast<HashMap<String, byte[]>> keys;

  private GivenKeys(Broadcast<HashMap<String, byte[]>> keys) {
    this.keys = keys;
  }

  public static synchronized GivenKeys broadcast(SparkSession session, Map<String, byte[]> keys) {
    HashMap<String, byte[]> copy = new HashMap<>();
    keys.forEach((name, secret) -> copy.put(name, secret.clone()));
    SparkContext context = session.sparkContext();
    GivenKeys given = new GivenKeys(JavaSparkContext.fromSparkContext(context).broadcast(copy));
    ON_DRIVER.computeIfAbsent(context, c -> new HashMap<>()).put(given.id, given);
    return given;
  }

  static synchronized GivenKeys find(SparkSession session, String id) {
    GivenKeys given =
        session == null ? null : ON_DRIVER.getOrDefault(session.sparkContext(), Map.of()).get(id);
    if (given == null) {
      throw ErrorKind.KEY_UNAVAILABLE.error(
          "the keys passed to register did not reach this function",
          "call register again, and registerJavaFunction only after it");
    }
    return given;
  }

  Map<String, byte[]> byName() {
    return keys.value();
  }
}
