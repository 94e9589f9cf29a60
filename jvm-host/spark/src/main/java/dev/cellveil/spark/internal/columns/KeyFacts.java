package dev.cellveil.spark.internal.columns;

import dev.cellveil.spark.internal.calls.Probe;
import dev.cellveil.spark.internal.engine.Engine;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;

/**
 * What the driver must know of a policy's key before tokens move. If it lacks the key, it asks an
 * executor. It asks once, so a key that is rotated again meanwhile does not move the goal.
 */
public final class KeyFacts {
  private final SparkSession spark;
  private final Engine engine;
  private final Map<String, Row> known = new HashMap<>();
  private final Map<String, Boolean> answers = new HashMap<>();

  public KeyFacts(SparkSession spark, Engine engine) {
    this.spark = spark;
    this.engine = engine;
  }

  /** The version that the policy protects with. */
  public int primary(String policy) {
    return known.computeIfAbsent(policy, this::ask).getInt(0);
  }

  public String check(String policy) {
    return known.computeIfAbsent(policy, this::ask).getString(1);
  }

  /** Whether the key has this version, and has not disabled it. */
  public boolean isEnabled(String policy, int version) {
    List<Integer> enabled = engine.enabledOf(policy);
    if (!enabled.isEmpty() || engine.library.describe(policy).method().equals("envelope")) {
      return enabled.isEmpty() || enabled.contains(version);
    }
    return answers.computeIfAbsent(
        Probe.enabled(SqlText.literal(policy), version),
        sql -> spark.range(1).selectExpr(sql).first().getInt(0) == 1);
  }

  private Row ask(String policy) {
    if (engine.library.describe(policy).method().equals("envelope")) {
      return RowFactory.create(1, "");
    }
    String check = engine.checkOf(policy);
    String text = SqlText.literal(policy);
    return check.isEmpty()
        ? spark.range(1).selectExpr(Probe.primary(text), Probe.check(text)).first()
        : RowFactory.create(engine.primaryOf(policy), check);
  }
}
