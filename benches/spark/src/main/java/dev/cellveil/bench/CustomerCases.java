package dev.cellveil.bench;

import dev.cellveil.spark.Cellveil;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.function.UnaryOperator;
import org.apache.hadoop.fs.FileUtil;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/**
 * Protects and reveals all nine columns of a table, Parquet to Parquet in one task. The peer copies
 * the protected table, and so writes the same bytes with no cryptography. Times are for a row.
 */
final class CustomerCases {
  private static final long ROWS = SparkBench.rows(500_000);

  /** Takes the file's version, which is also its policies' edition, and the format of a phone. */
  private static final String POLICIES =
      """
      version = %d
      [policies]
      id = { method = "ff1", format = "integer" }
      name = { method = "ff1", format = "text", small_values = "allow" }
      email = { method = "ff1", format = "email", small_values = "allow" }
      phone = { method = "ff1", format = "%s" }
      card = { method = "ff1", format = "card" }
      born = { method = "ff1", format = "date", small_values = "allow" }
      balance = { method = "ff1", format = "decimal", scale = 2, small_values = "allow" }
      address = { method = "gcm" }
      comment = { method = "gcm" }
      [columns]
      id = "id"
      name = "name"
      email = "email"
      phone = "phone"
      card = "card"
      born = "born"
      balance = "balance"
      address = "address"
      comment = "comment"
      """;

  private static final String FIRST =
      "Maria James Wei Fatima Olga Carlos Aisha Thomas Priya Kenji Elizabeth Noah Ingrid";
  private static final String LAST =
      "Garcia Smith Chen Okafor Ivanova Martinez Khan Anderson Patel Tanaka Johansson";
  private static final String WORDS =
      "called about the statement refund asked for new card address changed prefers email late"
          + " payment resolved branch visit";

  private final Path folder;
  private final Race race = new Race();

  private CustomerCases(Path folder) {
    this.folder = folder;
  }

  static void run(SparkSession spark, Table table) throws IOException {
    CustomerCases cases = new CustomerCases(Files.createTempDirectory("cellveil-customers"));
    try {
      cases.add(SparkBench.session(spark, POLICIES.formatted(1, "digits")), "");
      cases.add(SparkBench.session(spark, POLICIES.formatted(2, "phone")), SparkBench.EDITION_2);
      cases.race.run(table);
    } finally {
      FileUtil.fullyDelete(cases.folder.toFile());
    }
  }

  private void add(SparkSession spark, String edition) {
    Path plain = folder.resolve("plain");
    Path tokens = folder.resolve("tokens" + edition.length());
    Runnable prepare =
        () -> {
          if (Files.notExists(plain)) {
            write(customers(spark), plain);
          }
          if (Files.notExists(tokens)) {
            write(Cellveil.protect(read(spark, plain)), tokens);
          }
        };
    Query copy = job("Table copy" + edition, spark, prepare, tokens, rows -> rows);
    Query protect = job("Table protect" + edition, spark, prepare, plain, Cellveil::protect);
    Query reveal = job("Table reveal" + edition, spark, prepare, tokens, Cellveil::reveal);
    race.atMost(1.8, protect, copy);
    race.atMost(1.8, reveal, copy);
  }

  private Query job(
      String name,
      SparkSession spark,
      Runnable prepare,
      Path from,
      UnaryOperator<Dataset<Row>> change) {
    return new Query(
        name,
        () -> {
          prepare.run();
          return ROWS;
        },
        () -> {
          Path to = folder.resolve("result");
          FileUtil.fullyDelete(to.toFile());
          Dataset<Row> rows = change.apply(read(spark, from));
          return () -> write(rows, to);
        });
  }

  private static Dataset<Row> read(SparkSession spark, Path path) {
    // Or Spark would split the file between its two threads.
    spark.conf().set("spark.sql.files.minPartitionNum", 1);
    spark.conf().set("spark.sql.files.maxPartitionBytes", "1g");
    return spark.read().parquet(path.toString());
  }

  private static void write(Dataset<Row> rows, Path path) {
    rows.write().parquet(path.toString());
  }

  private static Dataset<Row> customers(SparkSession spark) {
    StringBuilder comment = new StringBuilder("concat_ws(' '");
    for (int word = 0; word < 9; word++) {
      comment.append(", ").append(pick(WORDS, 20 + word));
    }
    return spark
        .range(0, ROWS, 1, 1)
        .selectExpr("id", pick(FIRST, 1) + " AS first", pick(LAST, 2) + " AS last")
        .selectExpr(
            "10000000 + id AS id",
            "first || ' ' || last AS name",
            "lower(first || '.' || last) || " + below(1000, 3) + " || '@example.com' AS email",
            "'+1 ' || (201 + %s) || '-' || (200 + %s) || '-' || (1000 + %s) AS phone"
                .formatted(below(700, 4), below(800, 5), below(9000, 6)),
            "string(4000000000000000 + " + below(1_000_000_000_000_000L, 7) + ") AS card",
            "date_add(DATE '1940-01-01', int(" + below(24_000, 8) + ")) AS born",
            "CAST(" + below(10_000_000, 9) + " / 100 AS DECIMAL(12, 2)) AS balance",
            "(1 + %s) || ' ' || %s || ' Street, Springfield ' || (10000 + %s) AS address"
                .formatted(below(9999, 10), pick(LAST, 11), below(90_000, 12)),
            comment + ") AS comment");
  }

  private static String below(long bound, int seed) {
    return "pmod(xxhash64(id, " + seed + "), " + bound + ")";
  }

  private static String pick(String words, int seed) {
    return "split('" + words + "', ' ')[int(" + below(words.split(" ").length, seed) + ")]";
  }
}
