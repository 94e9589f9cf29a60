package dev.cellveil.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.lang.reflect.Method;
import java.util.Base64;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Runs the Spark benchmarks and prints each figure beside its peer and its target. */
public final class SparkBench {
  /** A made-up AES-256 key. */
  static final String KEY_HEX = "5c".repeat(32);

  /** Follows the name of a case. */
  static final String EDITION_2 = ", edition 2";

  static final String POLICY_FILE = "spark.cellveil.config.base64";

  private static final String EXTENSION = "dev.cellveil.spark.CellveilExtensions";
  private static final List<String> PARTS =
      List.of("start", "speed", "table", "tasks", "rotation", "lookup");

  private SparkBench() {}

  public static void main(String[] args) throws IOException, ReflectiveOperationException {
    List<String> parts = args.length == 0 ? PARTS : List.of(args);
    if (!PARTS.containsAll(parts)) {
      throw new IllegalArgumentException("the parts are " + PARTS);
    }
    SparkSession local = builder("local[2]").getOrCreate();
    System.out.printf("Spark %s on Java %s%n", local.version(), Runtime.version());
    Table table = new Table();
    if (parts.contains("speed")) {
      Ff1Cases.race(local.newSession()).run(table);
      local.catalog().clearCache();
      GcmCases.race(local).run(table);
      local.catalog().clearCache();
    }
    if (parts.contains("table")) {
      CustomerCases.run(local, table);
    }
    if (parts.contains("tasks")) {
      shortTasks(local, table);
    }
    local.stop();
    if (parts.contains("rotation") || parts.contains("lookup")) {
      SparkSession delta =
          builder("local[2]")
              .config(
                  "spark.sql.extensions", EXTENSION + ",io.delta.sql.DeltaSparkSessionExtension")
              .config(
                  "spark.sql.catalog.spark_catalog",
                  "org.apache.spark.sql.delta.catalog.DeltaCatalog")
              // Delta's default of 50 tasks to read its log is meant for a cluster.
              .config("spark.databricks.delta.snapshotPartitions", 2)
              .config("spark.sql.shuffle.partitions", 2)
              .getOrCreate();
      if (parts.contains("rotation")) {
        RotationCase.run(delta, table);
      }
      if (parts.contains("lookup")) {
        LookupCase.run(delta, table);
      }
      delta.stop();
    }
    if (parts.contains("start")) {
      SparkSession cluster = builder("local-cluster[1,1,1024]").getOrCreate();
      firstValue(cluster, table);
      cluster.stop();
    }
  }

  /** The usual number of rows, or the share of it that was asked for. */
  static int rows(int usual) {
    String share = System.getenv().getOrDefault("CELLVEIL_BENCH_ROWS", "1");
    return Math.max(2, (int) (usual * Double.parseDouble(share)));
  }

  /** A new session with this policy file. It shares the other's cached rows. */
  static SparkSession session(SparkSession spark, String policyFile) {
    SparkSession session = spark.newSession();
    session.conf().set(POLICY_FILE, Base64.getEncoder().encodeToString(policyFile.getBytes(UTF_8)));
    return session;
  }

  static byte[] key() {
    return HexFormat.of().parseHex(KEY_HEX);
  }

  static Dataset<Row> repeated(Dataset<Row> rows, int times) {
    return Collections.nCopies(times, rows).stream().reduce(Dataset::union).orElseThrow();
  }

  static Dataset<Row> digits(SparkSession spark, long rows, int partitions) {
    return spark
        .range(0, rows, 1, partitions)
        .selectExpr("string(1000000000000000 + pmod(xxhash64(id), 9000000000000000)) AS v");
  }

  private static SparkSession.Builder builder(String master) {
    return SparkSession.builder()
        .master(master)
        .config("spark.sql.extensions", EXTENSION)
        .config("spark.cellveil.secret.default", "hex:" + KEY_HEX)
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.retainedTasks", "100")
        .config("spark.ui.retainedStages", "2")
        .config("spark.sql.adaptive.enabled", "false")
        .config("spark.sql.inMemoryColumnarStorage.compressed", "false");
  }

  /** The executor has run Spark queries before, but none of Cellveil's code. */
  private static void firstValue(SparkSession spark, Table table) {
    secondsForOneRow(spark, "upper(v)");
    double floor = secondsForOneRow(spark, "lower(v)");
    double first = secondsForOneRow(spark, "protect(v, 'nbr')");
    table.limit(
        "First value on a new executor, whole job",
        Table.format("%.2f s", first),
        "a job without Cellveil",
        Table.format("%.2f s", floor),
        "under 1 s",
        first < 1);
  }

  private static double secondsForOneRow(SparkSession spark, String expression) {
    Dataset<Row> query = digits(spark, 1, 1).selectExpr(expression);
    query.queryExecution().executedPlan();
    long start = System.nanoTime();
    query.collectAsList();
    return (System.nanoTime() - start) / 1e9;
  }

  private static void shortTasks(SparkSession spark, Table table)
      throws ReflectiveOperationException {
    runTasks(spark, 2);
    int instancesBefore = instanceCount();
    double heapBefore = heapMebibytes();
    runTasks(spark, 20);
    int instances = instanceCount();
    double heap = heapMebibytes();
    table.limit(
        "Instances after 10,000 short tasks",
        Integer.toString(instances),
        "before",
        Integer.toString(instancesBefore),
        "no more",
        instances <= instancesBefore);
    table.limit(
        "Heap after 10,000 short tasks",
        Table.format("%.1f MiB", heap),
        "before",
        Table.format("%.1f MiB", heapBefore),
        "under 5 MiB more",
        heap - heapBefore < 5);
  }

  private static void runTasks(SparkSession spark, int jobsOf500) {
    for (int job = 0; job < jobsOf500; job++) {
      digits(spark, 5_000, 500)
          .selectExpr("protect(v, 'nbr')", "protect(v, 'gcm')")
          .write()
          .format("noop")
          .mode("overwrite")
          .save();
    }
  }

  private static int instanceCount() throws ReflectiveOperationException {
    Method count =
        Class.forName("dev.cellveil.spark.internal.engine.Engine")
            .getDeclaredMethod("instanceCount");
    count.setAccessible(true);
    return (Integer) count.invoke(null);
  }

  /** Spark frees a job's broadcasts in the background, after a collection has found them dead. */
  private static double heapMebibytes() {
    for (int i = 0; i < 3; i++) {
      System.gc();
      LockSupport.parkNanos(300_000_000L);
    }
    return ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed() / 1048576.0;
  }
}
