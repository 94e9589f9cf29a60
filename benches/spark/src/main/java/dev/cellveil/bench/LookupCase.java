package dev.cellveil.bench;

import dev.cellveil.spark.Cellveil;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.fs.FileUtil;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Finds one customer by card number through a view, beside the same query on plaintext. */
final class LookupCase {
  private static final int ROUNDS = 12;
  private static final long ROWS = SparkBench.rows(2_000_000);
  private static final String CARD =
      "string(1000000000000000 + pmod(xxhash64(id), 9000000000000000))";
  private static final String POLICIES =
      """
      version = 2
      version_column = "key_version"
      readable = ["id", "branch"]
      keys = { main = "env:GIVEN_TO_REGISTER" }
      policies.card = { method = "ff1", format = "digits", key = "main", edition = %d }
      columns = { card = "card" }
      """;

  /** As {@code cellveil sql views} writes it. */
  private static final String VIEW =
      """
      CREATE OR REPLACE TEMPORARY VIEW cards AS SELECT id, branch,
        cellveil_view_column(struct(*), 'card', '{}', current_user() IN ('%s'), map('card', 'clear')) AS card
      FROM %s
      """;

  private LookupCase() {}

  static void run(SparkSession spark, Table table) throws IOException {
    Path folder = Files.createTempDirectory("cellveil-lookup");
    try {
      Dataset<Row> customers =
          spark.range(0, ROWS, 1, 8).selectExpr("id", "id % 200 AS branch", CARD + " AS card");
      List<Row> sought = customers.where("id % " + ROWS / ROUNDS + " = 7").takeAsList(ROUNDS);
      for (String format : List.of("parquet", "delta")) {
        String plain = save(customers, format, folder.resolve(format));
        for (int edition = 1; edition <= 2; edition++) {
          Path config = folder.resolve("cellveil.toml");
          Files.writeString(config, POLICIES.formatted(edition));
          Cellveil.register(spark, config.toString(), Map.of("main", "hex:" + SparkBench.KEY_HEX));
          String tokens =
              save(Cellveil.protect(customers), format, folder.resolve(format + edition));
          spark.sql(VIEW.formatted(spark.sparkContext().sparkUser(), tokens));
          spark.sql("CREATE OR REPLACE TEMPORARY VIEW plain AS SELECT * FROM " + plain);
          race(spark, table, "Lookup by a view, " + format + ", edition " + edition, sought);
        }
      }
    } finally {
      FileUtil.fullyDelete(folder.toFile());
    }
  }

  private static String save(Dataset<Row> rows, String format, Path folder) {
    rows.write().format(format).save(folder.toString());
    return format + ".`" + folder + "`";
  }

  /** Each round seeks another customer, and its time runs from the query's text to its row. */
  private static void race(SparkSession spark, Table table, String name, List<Row> sought) {
    double ours = Double.MAX_VALUE;
    double plain = Double.MAX_VALUE;
    for (Row customer : sought) {
      ours = Math.min(ours, seconds(spark, "cards", customer));
      plain = Math.min(plain, seconds(spark, "plain", customer));
    }
    table.limit(
        name,
        Table.format("%.3f s", ours),
        "the same on plaintext",
        Table.format("%.3f s", plain),
        "at most 1.5 times",
        ours <= 1.5 * plain);
  }

  private static double seconds(SparkSession spark, String view, Row customer) {
    String query = "SELECT * FROM " + view + " WHERE card = '" + customer.getString(2) + "'";
    long start = System.nanoTime();
    List<Row> found = spark.sql(query).collectAsList();
    double seconds = (System.nanoTime() - start) / 1e9;
    if (!found.equals(List.of(customer))) {
      throw new IllegalStateException(view + " did not give the one customer");
    }
    return seconds;
  }
}
