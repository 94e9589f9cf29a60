package dev.cellveil.spark.internal.tables;

import dev.cellveil.spark.internal.columns.KeyFacts;
import dev.cellveil.spark.internal.columns.Reprotection;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import java.util.HashSet;
import java.util.Set;
import java.util.UUID;
import java.util.function.Consumer;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;

/** One call that moves or verifies tokens. */
public final class Work {
  final SparkSession spark;
  final Engine engine;
  final KeyFacts keys;
  final boolean plainUdfs;

  private final Consumer<String> warn;
  private final Set<String> warned = new HashSet<>();

  public Work(SparkSession spark, boolean plainUdfs, Consumer<String> warn) {
    this.spark = spark;
    this.plainUdfs = plainUdfs;
    this.warn = warn;
    engine = Engine.of(Settings.of(spark));
    keys = new KeyFacts(spark, engine);
  }

  /** A keyset from before {@code cellveil key rotate} would make every row seem to have moved. */
  public Work withFreshKeys() {
    spark.conf().set(Settings.REGISTRATION, UUID.randomUUID().toString());
    return new Work(spark, plainUdfs, warn);
  }

  public Reprotection reprotection(StructType schema, String entry) {
    return new Reprotection(engine, schema, entry, keys, this::warn);
  }

  void warn(String warning) {
    if (warned.add(warning)) {
      warn.accept(warning);
    }
  }
}
