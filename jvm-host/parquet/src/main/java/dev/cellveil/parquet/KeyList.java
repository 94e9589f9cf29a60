package dev.cellveil.parquet;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.adapters.Internals;
import java.lang.ref.Cleaner;
import java.lang.ref.Reference;
import java.util.Arrays;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.hadoop.conf.Configuration;
import org.apache.parquet.crypto.keytools.KeyToolkit;

/** The master keys in {@code parquet.encryption.key.list}, or in the secret that it refers to. */
final class KeyList {
  static final String PROPERTY = "parquet.encryption.key.list";

  /** What has a comma or ends in base64's padding is a list, whatever its first id. */
  private static final Pattern REFERENCE =
      Pattern.compile("(\\{\\{|(?:env|file|conf):|(?<service>[a-z-]+):)[^,\\n]*[^,=]");

  /** A reference that is also a list of one unpadded key, whose id is the name of a scheme. */
  private static final Pattern AMBIGUOUS =
      Pattern.compile("\\w+:\\s*([A-Za-z0-9+/]{22}|[A-Za-z0-9+/]{32}|[A-Za-z0-9+/]{43})");

  /** Only these win over such a list, so that a new service never takes a key for a name. */
  private static final Pattern RESERVED_IDS =
      Pattern.compile("(env|file|conf|https|vault|ciphertrust|databricks):");

  private static final String SETTING_SCHEME = "conf:";

  /** Each file has a client of its own, and must not cost a call to the secret store. */
  private static final Map<Cellveil, Map<String, KeyList>> FETCHED = new WeakHashMap<>();

  private static final Cleaner CLEANER = Cleaner.create();

  private final Map<String, byte[]> keys;
  private final long readAt = System.nanoTime();

  private KeyList(Map<String, byte[]> keys) {
    this.keys = keys;
    CLEANER.register(this, () -> keys.values().forEach(key -> Arrays.fill(key, (byte) 0)));
  }

  static KeyList of(Cellveil cellveil, Configuration configuration) {
    String value = configuration.getTrimmed(PROPERTY, "");
    if (value.isEmpty()) {
      return new KeyList(Map.of());
    }
    if (!isReference(cellveil, value)) {
      return parse(cellveil, value.getBytes(UTF_8));
    }
    try {
      return follow(cellveil, configuration, value);
    } catch (CellveilException e) {
      if (!AMBIGUOUS.matcher(value).matches()) {
        throw e;
      }
      // The error would quote the reference.
      throw e.kind()
          .error(
              PROPERTY
                  + " was read as a reference, which gave no list (not shown, as it looks like a key)",
              "check the reference; if it is an id and a key, put an entry with another id beside it");
    }
  }

  private static boolean isReference(Cellveil cellveil, String value) {
    if (AMBIGUOUS.matcher(value).matches()) {
      return RESERVED_IDS.matcher(value).lookingAt();
    }
    Matcher reference = REFERENCE.matcher(value);
    return reference.matches()
        && (reference.group("service") == null
            || Internals.of(cellveil).serviceSchemes().contains(reference.group("service")));
  }

  private static KeyList follow(Cellveil cellveil, Configuration configuration, String value) {
    Internals internals = Internals.of(cellveil);
    if (value.startsWith(SETTING_SCHEME)) {
      return parse(cellveil, setting(configuration, value.substring(SETTING_SCHEME.length())));
    }
    long lifetime =
        TimeUnit.SECONDS.toNanos(
            configuration.getLong(
                KeyToolkit.CACHE_LIFETIME_PROPERTY_NAME,
                KeyToolkit.CACHE_LIFETIME_DEFAULT_SECONDS));
    return fetchedBy(cellveil)
        .compute(
            value,
            (reference, known) ->
                known != null && System.nanoTime() - known.readAt < lifetime
                    ? known
                    : parse(cellveil, internals.fetch(internals.locate(reference))));
  }

  boolean has(String id) {
    return keys.containsKey(id);
  }

  /** Lends a key, which is not wiped while it is in use. */
  <T> T with(String id, Function<byte[], T> use) {
    try {
      return use.apply(keys.get(id));
    } finally {
      Reference.reachabilityFence(this);
    }
  }

  private static synchronized Map<String, KeyList> fetchedBy(Cellveil cellveil) {
    return FETCHED.computeIfAbsent(cellveil, absent -> new ConcurrentHashMap<>());
  }

  private static byte[] setting(Configuration configuration, String name) {
    String value = configuration.get(name);
    if (value == null) {
      throw ErrorKind.KEY_UNAVAILABLE.error(
          PROPERTY + " refers to the setting " + name + ", which is not set",
          "set it to id:base64,id:base64");
    }
    return value.getBytes(UTF_8);
  }

  private static KeyList parse(Cellveil cellveil, byte[] text) {
    try {
      return new KeyList(Internals.of(cellveil).readKeyList(text));
    } catch (CellveilException e) {
      throw e.at(PROPERTY);
    } finally {
      Arrays.fill(text, (byte) 0);
    }
  }
}
