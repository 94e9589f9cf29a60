package dev.cellveil.bench;

import dev.cellveil.spark.Cellveil;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.apache.hadoop.fs.FileUtil;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Rotates a Delta table, beside the time that it took to protect it from Parquet files. */
final class RotationCase {
  private static final int ROUNDS = 3;
  private static final long ROWS = SparkBench.rows(2_000_000);
  private static final String POLICIES =
      """
      version = 2
      version_column = "key_version"
      readable = ["id", "branch", "opened", "balance"]
      keys = { main = "env:GIVEN_TO_REGISTER" }
      [policies]
      card = { method = "ff1", format = "digits", key = "main" }
      email = { method = "ff1", format = "email", key = "main", small_values = "allow" }
      notes = { method = "gcm", key = "main" }
      [columns]
      card = "card"
      email = "email"
      notes = "notes"
      """;

  private RotationCase() {}

  static void run(SparkSession spark, Table table) throws IOException {
    Path folder = Files.createTempDirectory("cellveil-rotation");
    try {
      String config = Files.writeString(folder.resolve("cellveil.toml"), POLICIES).toString();
      customers(spark).write().parquet(folder.resolve("plain").toString());
      double protecting = Double.MAX_VALUE;
      double rotating = Double.MAX_VALUE;
      for (int round = 0; round < ROUNDS; round++) {
        String path = folder.resolve("table" + round).toString();
        Dataset<Row> plain = spark.read().parquet(folder.resolve("plain").toString());
        Cellveil.register(spark, config, Map.of("main", keyset(1)));
        Runnable load = () -> Cellveil.protect(plain).write().format("delta").save(path);
        protecting = Math.min(protecting, seconds(load));
        Cellveil.register(spark, config, Map.of("main", keyset(2)));
        rotating =
            Math.min(rotating, seconds(() -> Cellveil.rotateTable(spark, "delta.`" + path + "`")));
        Cellveil.verify(spark.read().format("delta").load(path), null, 2).require();
      }
      table.limit(
          Table.format("rotate_table, %,d rows", ROWS),
          Table.format("%.2f s", rotating),
          "protecting the table",
          Table.format("%.2f s", protecting),
          "at most 1.3 times",
          rotating <= 1.3 * protecting);
    } finally {
      FileUtil.fullyDelete(folder.toFile());
    }
  }

  private static Dataset<Row> customers(SparkSession spark) {
    return spark
        .range(0, ROWS, 1, 8)
        .selectExpr(
            "id",
            "'Branch ' || id % 200 AS branch",
            "date_add(DATE '2000-01-01', int(id % 9000)) AS opened",
            "CAST(pmod(xxhash64(id, 1), 10000000) / 100 AS DECIMAL(12, 2)) AS balance",
            "string(1000000000000000 + pmod(xxhash64(id), 9000000000000000)) AS card",
            "lower(hex(hash(id))) || '.' || id || '@example.com' AS email",
            "'Called about statement ' || hex(xxhash64(id, 2)) AS notes");
  }

  /** Two made-up keys. */
  private static String keyset(int primary) {
    String key = "{\"version\":%d,\"state\":\"enabled\",\"secret\":\"hex:%s\"}";
    return "{\"cellveil_keyset\":1,\"primary\":%d,\"keys\":[%s,%s]}"
        .formatted(
            primary, key.formatted(1, SparkBench.KEY_HEX), key.formatted(2, "a7".repeat(32)));
  }

  private static double seconds(Runnable work) {
    long start = System.nanoTime();
    work.run();
    return (System.nanoTime() - start) / 1e9;
  }
}
