package dev.cellveil.spark.internal;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;

/** The options of a writer or a table that concern Parquet's encryption, in any letter case. */
final class EncryptionOptions {
  static final String FACTORY = "parquet.crypto.factory.class";
  static final String KEY_LIST = "parquet.encryption.key.list";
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

  final Map<String, String> values = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);

  EncryptionOptions(scala.collection.Map<String, String> all) {
    ScalaValues.toMap(all)
        .forEach(
            (name, value) -> {
              if (name.toLowerCase(Locale.ROOT).startsWith(PREFIX)
                  || name.equalsIgnoreCase(FACTORY)) {
                values.put(name, value);
              }
            });
  }

  /** What SQL calls the table's OPTIONS. */
  static EncryptionOptions of(CatalogTable table) {
    return new EncryptionOptions(table.storage().properties());
  }

  /** Whether the option has a value that is not blank. */
  boolean sets(String name) {
    return !isBlank(values.get(name));
  }

  /** A key client may have options of its own under {@code kms.}. */
  EncryptionOptions checkSpelling() {
    for (String given : values.keySet()) {
      String name = given.toLowerCase(Locale.ROOT);
      if (name.startsWith(PREFIX)
          && !name.startsWith(PREFIX + "kms.")
          && !KEY_IDS.contains(name)
          && !OTHER_NAMES.contains(name.substring(PREFIX.length()))) {
        throw refusal(
            "Parquet has no option " + given + ", so the data might not be encrypted",
            "check its spelling; keys are named by " + String.join(", ", KEY_IDS));
      }
    }
    return this;
  }

  static boolean isBlank(String value) {
    return value == null || value.isBlank();
  }

  static IllegalArgumentException refusal(String problem, String remedy) {
    return Errors.forSpark(new CellveilException(ErrorKind.INVALID_CONFIG, problem, remedy));
  }
}
