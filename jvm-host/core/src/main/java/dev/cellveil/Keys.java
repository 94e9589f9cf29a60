package dev.cellveil;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.internal.services.KeyVersion;
import dev.cellveil.internal.services.Services;
import dev.cellveil.internal.services.Settings;
import dev.cellveil.internal.services.WrappedKey;
import java.nio.file.InvalidPathException;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;

/** The keys of one {@link Cellveil}: those it was given, and those it has fetched. */
final class Keys implements Services.Host {
  private static final String DEFAULT_VARIABLE = "CELLVEIL_KEY";

  final Settings settings;
  final Services services;
  final DataKeys dataKeys;
  private final GuestPool pool;
  private final Map<String, byte[]> given;
  private final Map<String, KeySource> byScheme = new HashMap<>();
  private final Duration refresh;
  private final Notes notes = new Notes();
  private final Map<List<String>, CachedKey> cache = new ConcurrentHashMap<>();
  private final Queue<CachedKey.Secret> secrets = new ConcurrentLinkedQueue<>();

  /** Takes over the arrays in {@code given}. A null {@code refresh} leaves it to the settings. */
  Keys(
      GuestPool pool,
      Map<String, byte[]> given,
      Map<String, KeySource> added,
      Settings settings,
      Duration refresh) {
    this.pool = pool;
    this.given = given;
    this.settings = settings;
    this.refresh = refresh == null ? settings.refresh() : refresh;
    this.services = new Services(settings, this);
    this.dataKeys = new DataKeys(pool, services, settings.concurrency());
    byScheme.put("env", location -> variable(location.path()));
    byScheme.put("default", location -> variable(DEFAULT_VARIABLE));
    byScheme.put("file", location -> file(location.path()));
    byScheme.putAll(added);
  }

  /** What wipes every key, here and in the instances. */
  Runnable wiper() {
    return wiper(pool, given, secrets, dataKeys.cache, services.wiper());
  }

  /** Static, as a cleaner must not reach a user's key source, which may refer to its Cellveil. */
  private static Runnable wiper(
      GuestPool pool,
      Map<String, byte[]> given,
      Queue<CachedKey.Secret> secrets,
      DataKeyCache dataKeys,
      Runnable tokens) {
    return () -> {
      pool.close();
      secrets.forEach(CachedKey.Secret::close);
      dataKeys.close();
      tokens.run();
      synchronized (given) {
        given.values().forEach(secret -> Arrays.fill(secret, (byte) 0));
      }
    };
  }

  /** A keyset or a bare key, unwrapped. Two names for one place share a fetch. */
  CachedKey at(KeyLocation location) {
    boolean isGiven = given.containsKey(location.name());
    return cached(
        isGiven
            ? List.of("given", location.name())
            : List.of("stored", location.scheme(), location.path()),
        // Errors must not send anyone to a reference that was never followed.
        isGiven ? new KeyLocation(location.name(), "passed in directly", "", "") : location,
        held -> unwrapped(fetch(location)),
        secret -> pool.run(guest -> guest.fingerprints(secret)));
  }

  /**
   * A writer's data key under a vault's key. It stays the same until that key has a new version.
   */
  CachedKey dataKeyFor(KeyLocation vaultKey) {
    AtomicReference<String> version = new AtomicReference<>();
    Function<CachedKey.Secret, byte[]> source =
        held -> {
          Map.Entry<String, byte[]> publicKey = services.publicKey(vaultKey.path());
          if (publicKey.getKey().equals(version.get()) && !held.isAbsent()) {
            return held.copy();
          }
          byte[] dataKey = pool.run(guest -> guest.newDataKey(publicKey.getValue()));
          version.set(publicKey.getKey());
          return dataKey;
        };
    return cached(List.of("data key", vaultKey.path()), vaultKey, source, secret -> Map.of());
  }

  /** No bytes, which is what a reader opens an {@code envelope} policy with. */
  CachedKey none(KeyLocation vaultKey) {
    return cached(List.of("none"), vaultKey, held -> new byte[0], secret -> Map.of());
  }

  private CachedKey cached(
      List<String> identity,
      KeyLocation location,
      Function<CachedKey.Secret, byte[]> source,
      Function<byte[], Map<Integer, String>> fingerprinter) {
    return cache.computeIfAbsent(
        identity,
        absent -> {
          CachedKey.Secret secret = new CachedKey.Secret();
          secrets.add(secret);
          return new CachedKey(
              location,
              secret,
              () -> source.apply(secret),
              fingerprinter,
              this::fileVersion,
              refresh,
              settings.keepStale());
        });
  }

  /** Takes over {@code stored}. */
  private byte[] unwrapped(byte[] stored) {
    byte[] key = {};
    try {
      WrappedKey wrapping = pool.run(guest -> guest.keysetWrapping(stored));
      if (wrapping == null) {
        return stored.clone();
      }
      byte[] unwrapped = services.unwrapKeysetKey(wrapping);
      key = unwrapped;
      return pool.run(guest -> guest.unwrapKeyset(stored, unwrapped));
    } finally {
      Arrays.fill(stored, (byte) 0);
      Arrays.fill(key, (byte) 0);
    }
  }

  /** A new copy from the builder's keys or from the source, for the caller to wipe. */
  @Override
  public byte[] fetch(KeyLocation location) {
    pool.requireOpen();
    byte[] secret = given.containsKey(location.name()) ? copyGiven(location) : fromSource(location);
    if (secret.length > Guest.MOST_BYTES) {
      Arrays.fill(secret, (byte) 0);
      throw ErrorKind.LIMIT_EXCEEDED.error(
          "the secret is over 32 MiB", "store only a key or a keyset there");
    }
    return secret;
  }

  private byte[] copyGiven(KeyLocation location) {
    synchronized (given) {
      // Under the lock, so that a wiped key is never mistaken for a key of zeros.
      pool.requireOpen();
      return given.get(location.name()).clone();
    }
  }

  @Override
  public void requireAllowed(String url) {
    byte[] text = Inputs.text(url, ErrorKind.INVALID_CONFIG, "the URL");
    pool.run(guest -> guest.requireAllowed(text, settings.allowedHosts));
  }

  @Override
  public int fileVersion() {
    return pool.run(guest -> new RuleCalls(guest).setting("version")).contains("2") ? 2 : 1;
  }

  @Override
  public void warn(String warning) {
    notes.log(List.of(warning));
  }

  @Override
  public byte[] assembleKeyset(List<KeyVersion> versions) {
    return pool.run(guest -> guest.assembleKeyset(versions));
  }

  private byte[] variable(String name) {
    String value = settings.environment.get(name);
    if (value == null || value.isEmpty()) {
      throw unavailable(
          "the environment variable " + name + (value == null ? " is not set" : " is empty"),
          "set it to a key or a keyset, which `cellveil key new` makes");
    }
    return value.getBytes(UTF_8);
  }

  private byte[] file(String path) {
    try {
      return Inputs.file(settings.baseDir.resolve(path), "key file", ErrorKind.KEY_UNAVAILABLE);
    } catch (InvalidPathException e) {
      throw unavailable("this system cannot name such a file", "correct the path");
    }
  }

  /** Picks the source for a key's scheme, and keeps what a source throws from leaking a secret. */
  private byte[] fromSource(KeyLocation location) {
    KeySource source = byScheme.getOrDefault(location.scheme(), services::fetch);
    if (!byScheme.containsKey(location.scheme())
        && !services.schemes().contains(location.scheme())) {
      Set<String> known = new TreeSet<>(byScheme.keySet());
      known.addAll(services.schemes());
      throw unavailable(
          "no key source serves the scheme \"" + location.scheme() + "\"",
          "use one of " + String.join(", ", known) + ", or add a source with Builder.keySource");
    }
    byte[] secret;
    try {
      secret = source.fetch(location);
    } catch (CellveilException e) {
      // A kind that blames a value would let a try_ function turn a missing key into NULL.
      throw e.kind().isBadValue() ? unavailable(e.problem(), e.remedy()) : e;
    } catch (Exception e) {
      // Scala and Kotlin throw checked exceptions without declaring them.
      if (e instanceof InterruptedException) {
        Thread.currentThread().interrupt();
      }
      throw unavailable(
          "its source threw " + e.getClass().getName(),
          "the message is withheld as it might hold the key; throw a CellveilException to show one");
    }
    if (secret == null) {
      throw unavailable("its source returned null", "check that the key exists");
    }
    return secret;
  }

  private static CellveilException unavailable(String problem, String remedy) {
    return ErrorKind.KEY_UNAVAILABLE.error(problem, remedy);
  }
}
