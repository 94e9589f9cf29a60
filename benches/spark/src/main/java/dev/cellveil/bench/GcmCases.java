package dev.cellveil.bench;

import static java.nio.charset.StandardCharsets.UTF_8;
import static javax.crypto.Cipher.DECRYPT_MODE;
import static javax.crypto.Cipher.ENCRYPT_MODE;
import static org.apache.spark.sql.types.DataTypes.BinaryType;

import dev.cellveil.Cellveil;
import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.api.java.function.FlatMapFunction;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.functions;

/** GCM on cached rows, in one task. A value is 32 bytes of BINARY unless said. */
final class GcmCases {
  private static final int ROWS = SparkBench.rows(1_000_000);
  private static final int WRITERS = 5_000;

  /** Long values are cached up to this size, and each query reads them several times. */
  private static final int CACHED_BYTES = 32 << 20;

  private static final String KEY = "X'" + SparkBench.KEY_HEX + "'";
  private static final String PROTECT = "protect(bytes, 'gcm')";
  private static final String REVEAL = "reveal(token, 'gcm')";
  private static final String PROTECT_2 = "protect(bytes, 'gcm_2')";
  private static final String REVEAL_2 = "reveal(token_2, 'gcm_2')";
  private static final String ENCRYPT = "aes_encrypt(bytes, " + KEY + ")";
  private static final String DECRYPT = "aes_decrypt(aes_token, " + KEY + ")";

  private final SparkSession spark;
  private final Race race = new Race();

  private GcmCases(SparkSession spark) {
    this.spark = spark;
  }

  static Race race(SparkSession spark) {
    GcmCases cases =
        new GcmCases(SparkBench.session(spark, "version = 2\npolicies.gcm_2.method = 'gcm'"));
    cases.shortValues();
    cases.contexts();
    cases.longValues(", 1 KB", 1 << 10, 2);
    cases.longValues(", 1 MB", 1 << 20, 0.8);
    return cases.race;
  }

  private void shortValues() {
    byte[] key = SparkBench.key();
    spark.udf().register("jce_encrypt", new JceGcm(key, ENCRYPT_MODE), BinaryType);
    spark.udf().register("jce_decrypt", new JceGcm(key, DECRYPT_MODE), BinaryType);
    spark.udf().register("tink_encrypt", new TinkGcm(key, ENCRYPT_MODE), BinaryType);
    spark.udf().register("tink_decrypt", new TinkGcm(key, DECRYPT_MODE), BinaryType);
    Dataset<Row> rows =
        cached(
            values(ROWS, 32),
            "text",
            "protect(text, 'gcm') AS text_token",
            PROTECT + " AS token",
            PROTECT_2 + " AS token_2",
            ENCRYPT + " AS aes_token",
            "tink_encrypt(bytes) AS tink_token");

    Query encrypt = race.add("aes_encrypt", rows, ENCRYPT);
    Query jceEncrypt = race.add("JCE UDF encrypt, reused cipher", rows, "jce_encrypt(bytes)");
    List<Query> protects = protects("", rows);
    protects.forEach(protect -> race.atLeast(8, protect, encrypt));
    protects.forEach(protect -> race.atLeast(1.1, protect, jceEncrypt));
    race.compare(protects.get(0), race.add("Tink UDF encrypt", rows, "tink_encrypt(bytes)"));
    race.compare(race.add("GCM protect, STRING", rows, "protect(text, 'gcm')"), encrypt);

    Query decrypt = race.add("aes_decrypt", rows, DECRYPT);
    Query jceDecrypt = race.add("JCE UDF decrypt, reused cipher", rows, "jce_decrypt(aes_token)");
    List<Query> reveals = reveals("", rows);
    reveals.forEach(reveal -> race.atLeast(8, reveal, decrypt));
    reveals.forEach(reveal -> race.atLeast(0.9, reveal, jceDecrypt));
    race.compare(reveals.get(0), race.add("Tink UDF decrypt", rows, "tink_decrypt(tink_token)"));
    race.compare(race.add("GCM reveal, STRING", rows, "reveal(text_token, 'gcm')"), decrypt);
    Query mixed = race.add("GCM reveal, shuffled from 5,000 writers", shuffled(), REVEAL);
    race.atLeast(1, mixed, decrypt);
  }

  /** One for each edition. */
  private List<Query> protects(String size, Dataset<Row> rows) {
    String name = "GCM protect" + size;
    return List.of(
        race.add(name, rows, PROTECT), race.add(name + SparkBench.EDITION_2, rows, PROTECT_2));
  }

  private List<Query> reveals(String size, Dataset<Row> rows) {
    String name = "GCM reveal" + size;
    return List.of(
        race.add(name, rows, REVEAL), race.add(name + SparkBench.EDITION_2, rows, REVEAL_2));
  }

  private void contexts() {
    String protect = "protect(bytes, 'gcm', context)";
    String encrypt = "aes_encrypt(bytes, " + KEY + ", 'GCM', 'DEFAULT', '', context)";
    String decrypt = "aes_decrypt(aes_token, " + KEY + ", 'GCM', 'DEFAULT', context)";
    Dataset<Row> rows =
        cached(values(ROWS / 4, 32), "context", protect + " AS token", encrypt + " AS aes_token");
    race.compare(
        race.add("GCM protect, a context a row", rows, protect),
        race.add("aes_encrypt, an AAD a row", rows, encrypt));
    race.compare(
        race.add("GCM reveal, a context a row", rows, "reveal(token, 'gcm', context)"),
        race.add("aes_decrypt, an AAD a row", rows, decrypt));
  }

  private void longValues(String size, int bytes, double target) {
    Dataset<Row> once =
        cached(
            values(SparkBench.rows(CACHED_BYTES / bytes), bytes),
            PROTECT + " AS token",
            PROTECT_2 + " AS token_2",
            ENCRYPT + " AS aes_token");
    Dataset<Row> rows = SparkBench.repeated(once, 6).coalesce(1);
    Query encrypt = race.add("aes_encrypt" + size, rows, ENCRYPT);
    protects(size, rows).forEach(protect -> race.atLeast(target, protect, encrypt));
    Query decrypt = race.add("aes_decrypt" + size, rows, DECRYPT);
    reveals(size, rows).forEach(reveal -> race.atLeast(target, reveal, decrypt));
  }

  private Dataset<Row> values(int count, int bytes) {
    return SparkBench.digits(spark, count, 2)
        .selectExpr("binary(reverse(v)) AS context", "repeat(v, " + bytes / 16 + ") AS text")
        .selectExpr("*", "binary(text) AS bytes");
  }

  /** Keeps {@code bytes} and the given columns. One thread reads the cache. */
  private static Dataset<Row> cached(Dataset<Row> values, String... columns) {
    List<String> all = new ArrayList<>(List.of(columns));
    all.add("bytes");
    return values.selectExpr(all.toArray(new String[0])).cache().coalesce(1);
  }

  private Dataset<Row> shuffled() {
    return spark
        .range(0, WRITERS, 1, 2)
        .flatMap((FlatMapFunction<Long, byte[]>) writer -> write().iterator(), Encoders.BINARY())
        .repartition(1)
        .sortWithinPartitions(functions.rand(1))
        .toDF("token")
        .cache();
  }

  /** One writer is a sandbox instance of its own, with nonces of its own. */
  private static List<byte[]> write() {
    byte[] secret = ("hex:" + SparkBench.KEY_HEX).getBytes(UTF_8);
    try (Cellveil writer = Cellveil.builder().key("default", secret).build()) {
      Policy gcm = writer.open("gcm");
      List<byte[]> tokens = new ArrayList<>();
      for (int i = 0; i < ROWS / WRITERS; i++) {
        tokens.add(gcm.apply(Operation.PROTECT, ValueType.BINARY, new byte[32], null));
      }
      return tokens;
    }
  }
}
