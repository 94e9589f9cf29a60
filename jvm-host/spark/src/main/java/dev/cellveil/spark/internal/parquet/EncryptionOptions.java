package dev.cellveil.spark.internal.parquet;

import dev.cellveil.ErrorKind;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.unsafe.types.UTF8String;

/** The options of a writer, a table or a session that are meant for Parquet's encryption. */
public final class EncryptionOptions {
  static final String FACTORY = "parquet.crypto.factory.class";
  static final String CLIENT = "parquet.encryption.kms.client.class";
  public static final String KEY_LIST = "parquet.encryption.key.list";
  static final String HADOOP_PREFIX = "spark.hadoop.";
  static final List<String> KEY_IDS =
      List.of(
          "parquet.encryption.column.keys",
          "parquet.encryption.footer.key",
          "parquet.encryption.uniform.key");

  private static final String PREFIX = "parquet.encryption.";
  private static final Set<String> OTHER_NAMES =
      Set.of(
          "algorithm",
          "cache.lifetime.seconds",
          "complete.columns",
          "data.key.length.bits",
          "double.wrapping",
          "kek.length.bits",
          "key.access.token",
          "key.list",
          "key.material.store.internally",
          "plaintext.footer");

  /** These two are held against a name's letters alone. */
  private static final Pattern FOREIGN_PREFIX = Pattern.compile("^(spark)?(hadoop|sql)?");

  private static final Pattern MEANT =
      Pattern.compile("parquet(encrypt|crypto).*|(parquet|encryption)(column|footer|uniform)keys?");

  private static final int MOST_TYPOS = 2;

  /** By their names as written, which are looked up in any letter case. */
  final Map<String, String> values = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);

  EncryptionOptions(Map<String, String> all) {
    add(all);
  }

  void add(Map<String, String> all) {
    all.forEach(
        (name, value) -> {
          if (isMeant(name)) {
            values.put(name, value);
          }
        });
  }

  /** What SQL calls the table's OPTIONS. */
  static EncryptionOptions of(CatalogTable table) {
    return new EncryptionOptions(ScalaValues.toMap(table.storage().properties()));
  }

  /** Whether the option has a value that is not blank. */
  boolean sets(String name) {
    return !isBlank(values.get(name));
  }

  boolean namesKeys() {
    return KEY_IDS.stream().anyMatch(this::sets);
  }

  EncryptionOptions checkSpelling() {
    values.keySet().forEach(EncryptionOptions::checkSpelling);
    return this;
  }

  static void checkSpelling(String given) {
    String name = given.toLowerCase(Locale.ROOT);
    if (name.startsWith(HADOOP_PREFIX) && isKnown(name.substring(HADOOP_PREFIX.length()))) {
      throw unencrypted(
          "Spark ignores " + given + " unless it is set at start-up",
          "leave out the prefix " + HADOOP_PREFIX);
    }
    if (!isKnown(name)) {
      throw refusal(
          "Parquet has no option " + given + ", so the data might not be encrypted",
          "check its spelling; keys are named by " + String.join(", ", KEY_IDS));
    }
  }

  /** A key client may have options of its own under {@code kms.}. */
  private static boolean isKnown(String name) {
    return name.equals(FACTORY)
        || KEY_IDS.contains(name)
        || name.startsWith(PREFIX + "kms.")
        || name.startsWith(PREFIX) && OTHER_NAMES.contains(name.substring(PREFIX.length()));
  }

  private static boolean isMeant(String name) {
    String bare = FOREIGN_PREFIX.matcher(letters(name)).replaceFirst("");
    return MEANT.matcher(bare).matches() || KEY_IDS.stream().anyMatch(id -> isTypoOf(id, bare));
  }

  private static boolean isTypoOf(String id, String bare) {
    UTF8String right = UTF8String.fromString(letters(id));
    return Math.abs(right.numBytes() - bare.length()) <= MOST_TYPOS
        && right.levenshteinDistance(UTF8String.fromString(bare)) <= MOST_TYPOS;
  }

  private static String letters(String name) {
    return name.toLowerCase(Locale.ROOT).replaceAll("[^a-z]", "");
  }

  static boolean isBlank(String value) {
    return value == null || value.isBlank();
  }

  static IllegalArgumentException unencrypted(String cause, String remedy) {
    return refusal(cause + ", so the data would not be encrypted", remedy);
  }

  public static IllegalArgumentException refusal(String problem, String remedy) {
    return Errors.forSpark(ErrorKind.INVALID_CONFIG.error(problem, remedy));
  }
}
