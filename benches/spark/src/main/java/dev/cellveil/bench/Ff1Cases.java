package dev.cellveil.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.file.Path;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;

/** FF1 on cached rows of 16 digits, in one task unless said. */
final class Ff1Cases {
  private static final int ROWS = SparkBench.rows(1_000_000);
  private static final int POLICIES = 50;
  private static final String SECOND_EDITION =
      "version = 2\npolicies.number = { method = 'ff1', format = 'digits' }";

  private Ff1Cases() {}

  static Race race(SparkSession spark) {
    spark.udf().register("unchanged", (UDF1<String, String>) v -> v, DataTypes.StringType);
    spark.udf().register("bouncy", new BouncyCastleFf1(SparkBench.key()), DataTypes.StringType);
    String[] manyPolicies = definePolicies(spark);
    spark.udf().registerJava("plain_protect", "dev.cellveil.spark.Udfs$Protect", null);

    Dataset<Row> halves = halves(spark).cache();
    Dataset<Row> one = halves.coalesce(1);
    // So that starting a job, which a second thread cannot share, is a small part of it.
    Dataset<Row> fourfold = SparkBench.repeated(halves, 4);
    Dataset<Row> few = SparkBench.digits(spark, ROWS / POLICIES, 1).cache();

    Race race = new Race();
    Query peer = race.add("BouncyCastle UDF", one, "bouncy(v)");
    Query protect = race.add("FF1 protect", one, "protect(v, 'nbr')");
    race.atLeast(14, protect, peer);
    Query reveal = race.add("FF1 reveal", one, "reveal(v, 'nbr')");
    race.atLeast(14, reveal, peer);
    SparkSession second = SparkBench.session(spark, SECOND_EDITION);
    both(race, SparkBench.EDITION_2, halves(second).coalesce(1), "number", 14, peer);
    Dataset<Row> forty = fortyDigits(spark).cache().coalesce(1);
    Query longPeer = race.add("BouncyCastle UDF, 40 digits", forty, "bouncy(v)");
    both(race, ", 40 digits", forty, "nbr", 5, longPeer);
    Dataset<Row> fortyAgain = fortyDigits(second).coalesce(1);
    both(race, ", 40 digits" + SparkBench.EDITION_2, fortyAgain, "number", 5, longPeer);
    Dataset<Row> logged = halves(audited(spark)).coalesce(1);
    race.atLeast(0.97, race.add("FF1 reveal, [audit]", logged, "reveal(v, 'nbr')"), reveal);
    race.compare(race.add("FF1 protect, plain UDF", one, "plain_protect(v, 'nbr')"), peer);
    race.compare(protect, race.add("identity UDF", one, "unchanged(v)"));
    race.atLeast(
        1.7,
        race.add("FF1 protect, two task threads", fourfold, "protect(v, 'nbr')"),
        race.add("one task thread", fourfold.coalesce(1), "protect(v, 'nbr')"));
    race.compare(race.add("(the peer on two task threads)", halves, "bouncy(v)"), peer);
    race.compare(
        race.add("FF1 protect, a context a row", one, "protect(v, 'nbr', context)"), protect);
    race.compare(race.add("FF1 protect, 50 policies in one query", few, manyPolicies), protect);
    return race;
  }

  private static void both(
      Race race, String variant, Dataset<Row> rows, String policy, double target, Query peer) {
    for (String function : List.of("protect", "reveal")) {
      String call = function + "(v, '" + policy + "')";
      race.atLeast(target, race.add("FF1 " + function + variant, rows, call), peer);
    }
  }

  private static Dataset<Row> fortyDigits(SparkSession spark) {
    return SparkBench.digits(spark, ROWS / 3, 2).selectExpr("v || reverse(v) || right(v, 8) AS v");
  }

  private static Dataset<Row> halves(SparkSession spark) {
    return SparkBench.digits(spark, ROWS, 2).selectExpr("v", "reverse(v) AS context");
  }

  /** A session with the same policy file and an audit log. It shares the other's cached rows. */
  private static SparkSession audited(SparkSession spark) {
    String file =
        new String(Base64.getDecoder().decode(spark.conf().get(SparkBench.POLICY_FILE)), UTF_8);
    Path log = Path.of(System.getProperty("java.io.tmpdir"), "cellveil-bench-audit.jsonl");
    log.toFile().deleteOnExit();
    return SparkBench.session(spark, file + "[audit]\nsink = 'file:" + log + "'\n");
  }

  /** Returns a call of each new policy. */
  private static String[] definePolicies(SparkSession spark) {
    StringBuilder file = new StringBuilder();
    for (int i = 0; i < POLICIES; i++) {
      file.append("[policies.p").append(i).append("]\nmethod = 'ff1'\nformat = 'digits'\n");
    }
    String encoded = Base64.getEncoder().encodeToString(file.toString().getBytes(UTF_8));
    spark.conf().set(SparkBench.POLICY_FILE, encoded);
    String[] calls = new String[POLICIES];
    Arrays.setAll(calls, i -> "protect(v, 'p" + i + "')");
    return calls;
  }
}
