package dev.cellveil.parquet;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.Access;
import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.KeyLocation;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.parquet.internal.Environment;
import java.util.Optional;
import java.util.ServiceLoader;
import java.util.function.Function;
import java.util.regex.Pattern;
import org.apache.hadoop.conf.Configuration;
import org.apache.parquet.crypto.KeyAccessDeniedException;
import org.apache.parquet.crypto.ParquetCryptoRuntimeException;
import org.apache.parquet.crypto.keytools.KeyToolkit;
import org.apache.parquet.crypto.keytools.KmsClient;

/**
 * The key client for Parquet modular encryption: name it in {@code
 * parquet.encryption.kms.client.class}.
 *
 * <p>A master key id is an id in {@code parquet.encryption.key.list}, or a name under {@code
 * [keys]} in the policy file. An id may come from a file, so it is looked up and never read as a
 * reference. The instance id and URL, which may come from a file too, are ignored.
 */
public final class CellveilKms implements KmsClient {
  /** People put a key where its id belongs. */
  private static final Pattern KEY_LIKE =
      Pattern.compile("=|(?=[A-Za-z]*[0-9+/])[A-Za-z0-9+/]{22}|\\p{Cntrl}|.{129}");

  private static final Environment ENVIRONMENT =
      ServiceLoader.load(Environment.class, CellveilKms.class.getClassLoader())
          .findFirst()
          .orElseGet(Environment::new);

  private Cellveil cellveil;
  private Internals internals;
  private Access access;
  private KeyList listed;
  private String accessToken;

  /** Parquet makes its key client by reflection. */
  public CellveilKms() {}

  @Override
  public void initialize(
      Configuration configuration, String instanceId, String instanceUrl, String accessToken) {
    this.accessToken = accessToken;
    leaveParquetsCaches();
    try {
      cellveil = ENVIRONMENT.open(configuration);
      internals = Internals.of(cellveil);
      access = ENVIRONMENT.access(configuration);
      listed = KeyList.of(cellveil, configuration);
    } catch (CellveilException e) {
      throw new ParquetCryptoRuntimeException(describe(e, ""));
    }
  }

  @Override
  public String wrapKey(byte[] key, String masterKeyId) {
    leaveParquetsCaches();
    byte[] id = masterKeyId.getBytes(UTF_8);
    try {
      requireAccess(access != Access.MASKED_ONLY, "writing");
      // A listed key wraps as Parquet's InMemoryKMS does. One under [keys] records its version.
      boolean plain = listed.has(masterKeyId);
      Function<byte[], String> wrap = master -> internals.wrapFileKey(master, id, key, plain);
      return plain ? listed.with(masterKeyId, wrap) : withNamed(masterKeyId, wrap);
    } catch (CellveilException e) {
      throw denied(e, masterKeyId);
    }
  }

  @Override
  public byte[] unwrapKey(String wrappedKey, String masterKeyId) {
    leaveParquetsCaches();
    byte[] id = masterKeyId.getBytes(UTF_8);
    Function<byte[], byte[]> unwrap = master -> internals.unwrapFileKey(master, id, wrappedKey);
    try {
      requireAccess(access == Access.FULL, "reading");
      if (listed.has(masterKeyId)) {
        try {
          return listed.with(masterKeyId, unwrap);
        } catch (CellveilException e) {
          // While an id is moving from a list to [keys], either may have written the file.
          if (named(masterKeyId).isEmpty()) {
            throw e;
          }
        }
      }
      return withNamed(masterKeyId, unwrap);
    } catch (CellveilException e) {
      throw denied(e, masterKeyId);
    }
  }

  /** The key itself, for a file that does not wrap its keys. */
  byte[] bareKey(String id) {
    try {
      requireAccess(access == Access.FULL, "reading");
      return listed.has(id)
          ? listed.with(id, internals::bareFileKey)
          : withNamed(id, internals::bareFileKey);
    } catch (CellveilException e) {
      throw denied(e, id);
    }
  }

  /**
   * Parquet keeps clients and key-encryption keys for the whole JVM, whatever the settings that
   * made them. A later job would read with keys that it was never given, and write files that its
   * own keys cannot open. Dropping them gives each file a client of its own, which costs little:
   * master keys stay cached, and wrapping is local.
   */
  private void leaveParquetsCaches() {
    if (accessToken != null) {
      KeyToolkit.removeCacheEntriesForToken(accessToken);
    }
  }

  private Optional<KeyLocation> named(String id) {
    return cellveil.keys().stream().filter(key -> key.name().equals(id)).findFirst();
  }

  private <T> T withNamed(String id, Function<byte[], T> use) {
    Optional<KeyLocation> location = named(id);
    if (location.isEmpty()) {
      throw ErrorKind.KEY_UNAVAILABLE.error(
          "it is neither under [keys] in the policy file nor in " + KeyList.PROPERTY,
          "add it to one of them, or leave out the columns that it encrypts");
    }
    return internals.withSecret(location.get(), use);
  }

  private static void requireAccess(boolean isAllowed, String action) {
    if (!isAllowed) {
      throw ErrorKind.NOT_PERMITTED.error(
          "this session's access rules out " + action + " encrypted Parquet",
          "use a session with full access");
    }
  }

  /** Parquet puts the column's name in front of this class of exception, and of no other. */
  private static KeyAccessDeniedException denied(CellveilException error, String id) {
    String shown =
        KEY_LIKE.matcher(id).find() ? "(not shown, as it looks like a key)" : '"' + id + '"';
    return new KeyAccessDeniedException(describe(error, "key " + shown + ": "));
  }

  /** The error is not a cause: a Spark driver that lacks this JAR could not read it from a task. */
  private static String describe(CellveilException error, String place) {
    return "[CELLVEIL_" + error.kind() + "] " + place + error.getMessage();
  }
}
