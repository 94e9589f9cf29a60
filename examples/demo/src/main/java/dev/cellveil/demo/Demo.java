package dev.cellveil.demo;

import java.io.IOException;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Joins, groups and reveals in local Spark the files that the command line protected. */
public final class Demo {
  private static final String CUSTOMER_SCHEMA =
      "id INT, name STRING, email STRING, card_number STRING, ssn STRING, birth_date DATE,"
          + " country STRING, notes STRING";
  private static final String PAYMENT_SCHEMA =
      "payment_id INT, card_number STRING, category STRING, amount DECIMAL(10, 2)";

  private final SparkSession spark;

  private Demo(SparkSession spark) {
    this.spark = spark;
  }

  /** The argument is the path of the command line. */
  public static void main(String[] args) throws IOException, InterruptedException {
    SparkSession spark =
        SparkSession.builder()
            .master("local[2]")
            .config(
                "spark.sql.extensions",
                "dev.cellveil.spark.CellveilExtensions,io.delta.sql.DeltaSparkSessionExtension")
            .config(
                "spark.sql.catalog.spark_catalog",
                "org.apache.spark.sql.delta.catalog.DeltaCatalog")
            .config("spark.databricks.delta.snapshotPartitions", "1")
            .config("spark.cellveil.config", "cellveil.toml")
            .config("spark.driver.host", "127.0.0.1")
            .config("spark.ui.enabled", "false")
            .config("spark.sql.shuffle.partitions", "2")
            .getOrCreate();
    try {
      Demo demo = new Demo(spark);
      demo.run();
      Rotation.run(spark, demo.read("customers.csv", CUSTOMER_SCHEMA), args[0]);
    } finally {
      spark.stop();
    }
  }

  private void run() {
    read("customers.protected.csv", CUSTOMER_SCHEMA).createOrReplaceTempView("customers");
    read("payments.protected.csv", PAYMENT_SCHEMA).createOrReplaceTempView("payments");
    Dataset<Row> original = read("customers.csv", CUSTOMER_SCHEMA);

    show(
            "Join and group on tokens; nothing is revealed:",
            "SELECT name, card_number, count(*) AS payments, sum(amount) AS spent",
            "FROM customers JOIN payments USING (card_number)",
            "GROUP BY name, card_number ORDER BY spent DESC LIMIT 5")
        .createOrReplaceTempView("top_spenders");

    show(
        "Reveal only those five rows, the card through its mask:",
        "SELECT reveal(name, 'name') AS name, reveal_masked(card_number, 'card') AS card,",
        "       payments, spent",
        "FROM top_spenders");

    show(
        "Find a customer by protecting the search term, not by revealing the table:",
        "SELECT id, reveal(name, 'name') AS name, reveal(birth_date, 'birth_date') AS born",
        "FROM customers WHERE ssn = protect('" + original.first().getAs("ssn") + "', 'ssn')");

    requireRoundTrip(original);

    show(
            "Protect a new customer in Spark:",
            "SELECT protect('Zoë Lefèvre', 'name') AS name,",
            "       protect('4111 1111 1111 1111', 'card') AS card_number")
        .write()
        .option("header", true)
        .csv("from-spark");
  }

  private void requireRoundTrip(Dataset<Row> original) {
    Dataset<Row> revealed =
        spark.sql(
            "SELECT id, reveal(name, 'name'), reveal(email, 'email'), reveal(card_number, 'card'),"
                + " reveal(ssn, 'ssn'), reveal(birth_date, 'birth_date'), country,"
                + " reveal(notes, 'notes') FROM customers");
    requireSame(original, revealed);
  }

  static void requireSame(Dataset<Row> original, Dataset<Row> revealed) {
    long rows = original.count();
    long equal = original.intersect(revealed).count();
    if (equal != rows) {
      throw new IllegalStateException(equal + " of " + rows + " rows revealed as they were");
    }
    System.out.printf("All %,d customers reveal in Spark exactly as they were.%n%n", rows);
  }

  private Dataset<Row> read(String file, String schema) {
    return spark.read().option("header", true).schema(schema).csv(file);
  }

  private Dataset<Row> show(String caption, String... query) {
    System.out.println(caption + "\n\n    " + String.join("\n    ", query) + "\n");
    Dataset<Row> result = spark.sql(String.join("\n", query));
    result.show(false);
    return result;
  }
}
