package dev.cellveil.spark.internal.parquet;

import static dev.cellveil.spark.internal.parquet.EncryptionOptions.CLIENT;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.FACTORY;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.KEY_IDS;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.KEY_LIST;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.isBlank;
import static dev.cellveil.spark.internal.parquet.EncryptionOptions.refusal;

import dev.cellveil.Access;
import dev.cellveil.CellveilException;
import dev.cellveil.KeyLocation;
import dev.cellveil.parquet.CellveilCryptoFactory;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.crypto.EncryptionPropertiesFactory;
import org.apache.parquet.crypto.FileEncryptionProperties;
import org.apache.parquet.crypto.ParquetCryptoRuntimeException;
import org.apache.parquet.crypto.keytools.KeyToolkit;
import org.apache.parquet.crypto.keytools.KmsClient;
import org.apache.parquet.crypto.keytools.PropertiesDrivenCryptoFactory;
import org.apache.parquet.hadoop.api.WriteSupport.WriteContext;
import org.apache.parquet.hadoop.metadata.ColumnPath;
import org.apache.parquet.schema.MessageType;
import org.apache.spark.sql.execution.datasources.parquet.SparkToParquetSchemaConverter;

/**
 * Asks Parquet what it would do with a write's settings. Its tasks would find the same faults, but
 * only after an overwrite has deleted the old files. No key is fetched, as the driver may have
 * none. Parquet makes this key client by reflection.
 */
public final class Rehearsal implements KmsClient {
  private static final String REAL_CLIENT = "cellveil.internal.rehearsedClient";

  private static final Set<String> KNOWN_FACTORIES =
      Set.of(PropertiesDrivenCryptoFactory.class.getName(), CellveilCryptoFactory.class.getName());

  /** Null where this cannot tell which ids there are. */
  private Set<String> knownIds;

  /** Whether the factory is Parquet's own or ours. Another may do anything when asked. */
  static boolean hasKnownFactory(Configuration settings) {
    return KNOWN_FACTORIES.contains(settings.getTrimmed(FACTORY, ""));
  }

  static boolean encrypts(Write write) {
    Configuration settings = new Configuration(write.parquet);
    // A JAR that was added late is unknown to the driver's Hadoop settings.
    settings.setClassLoader(Rehearsal.class.getClassLoader());
    EncryptionPropertiesFactory factory = EncryptionPropertiesFactory.loadFactory(settings);
    if (factory == null) {
      return false;
    }
    String token = UUID.randomUUID().toString();
    settings.set(REAL_CLIENT, settings.get(CLIENT, ""));
    settings.set(CLIENT, Rehearsal.class.getName());
    settings.set(KeyToolkit.KEY_ACCESS_TOKEN_PROPERTY_NAME, token);
    settings.setBoolean(KeyToolkit.KEY_MATERIAL_INTERNAL_PROPERTY_NAME, true);
    MessageType schema =
        write.schema == null
            ? new MessageType("unknown")
            : new SparkToParquetSchemaConverter(write.session.sessionState().conf())
                .convert(write.schema);
    try {
      FileEncryptionProperties properties =
          factory.getFileEncryptionProperties(
              settings, new Path("rehearsal"), new WriteContext(schema, Map.of()));
      if (properties != null && write.schema != null && properties.getEncryptedColumns() != null) {
        requireColumns(properties, schema);
      }
      return properties != null;
    } catch (ParquetCryptoRuntimeException e) {
      throw refusal(
          "Parquet cannot encrypt with these options: " + e.getMessage(),
          "name the keys in " + String.join(", ", KEY_IDS));
    } finally {
      KeyToolkit.removeCacheEntriesForToken(token);
    }
  }

  private static void requireColumns(FileEncryptionProperties properties, MessageType schema) {
    Set<String> leaves =
        schema.getPaths().stream().map(path -> String.join(".", path)).collect(Collectors.toSet());
    for (ColumnPath column : properties.getEncryptedColumns().keySet()) {
      if (!leaves.contains(column.toDotString())) {
        throw refusal(
            "encrypted column " + column + " not in file schema",
            "give the exact, full path of a leaf that is no partition column");
      }
    }
  }

  @Override
  public void initialize(Configuration settings, String instance, String url, String token) {
    String client = settings.get(REAL_CLIENT);
    if (isBlank(client)) {
      throw refusal(CLIENT + " is not set", "set it to dev.cellveil.parquet.CellveilKms");
    }
    if (!ParquetKeys.isOurs(client)) {
      return;
    }
    try {
      ParquetKeys keys = new ParquetKeys();
      if (keys.access(settings) == Access.MASKED_ONLY) {
        throw refusal(
            "this session's access rules out writing encrypted Parquet",
            "use a session with full access");
      }
      if (isBlank(settings.getRaw(KEY_LIST))) {
        knownIds =
            keys.open(settings).keys().stream().map(KeyLocation::name).collect(Collectors.toSet());
      }
    } catch (CellveilException e) {
      // Executors may have settings that the driver lacks. If not, they report this fault.
    }
  }

  /** The id is not quoted: people put a key where its id belongs. */
  @Override
  public String wrapKey(byte[] key, String id) {
    if (knownIds != null && !knownIds.contains(id)) {
      throw refusal(
          "a key id is neither under [keys] in the policy file nor in " + KEY_LIST,
          "the known ids are " + knownIds.stream().sorted().collect(Collectors.joining(", ")));
    }
    return "";
  }

  @Override
  public byte[] unwrapKey(String wrapped, String id) {
    throw new UnsupportedOperationException("a rehearsal reads nothing");
  }
}
