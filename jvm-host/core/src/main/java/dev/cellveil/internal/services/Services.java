package dev.cellveil.internal.services;

import dev.cellveil.KeyLocation;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The key services of one policy file. Nothing is loaded, read or contacted before it is used. */
public final class Services {
  /** What the services need of the library and the component. */
  public interface Host {
    /** The bytes at a setting's reference. */
    byte[] fetch(KeyLocation location);

    /** Throws unless credentials may go to this URL. */
    void requireAllowed(String url);

    byte[] assembleKeyset(List<KeyVersion> versions);

    int fileVersion();

    void warn(String warning);
  }

  private static final byte[] NOTHING = {};

  private final Settings settings;
  private final Host host;

  /** Tokens and the like, between operations. It is its own lock. */
  private final Map<String, byte[]> kept = new HashMap<>();

  private Platform platform;
  private volatile List<String> schemes;

  public Services(Settings settings, Host host) {
    this.settings = settings;
    this.host = host;
  }

  /** What wipes the tokens. It refers to nothing else, so a cleaner may hold it. */
  public Runnable wiper() {
    Map<String, byte[]> tokens = kept;
    return () -> {
      synchronized (tokens) {
        tokens.values().forEach(token -> Arrays.fill(token, (byte) 0));
        tokens.clear();
      }
    };
  }

  /** Those that {@link #fetch} serves. */
  public List<String> schemes() {
    if (schemes == null) {
      schemes = operate("schemes", "", "", NOTHING).textsFrom(1);
    }
    return schemes;
  }

  public byte[] fetch(KeyLocation location) {
    try (Message stored = operate("fetch", location.scheme(), location.path(), NOTHING)) {
      if (stored.text(0).equals("ok")) {
        return stored.bytes(1).clone();
      }
      List<KeyVersion> versions = new ArrayList<>();
      for (int at = 1; at < stored.size(); at += 3) {
        versions.add(
            new KeyVersion(
                (int) stored.number(at),
                Boolean.parseBoolean(stored.text(at + 1)),
                stored.bytes(at + 2)));
      }
      return host.assembleKeyset(versions);
    }
  }

  /** A name for the current version of a vault's key, and what the vault says of that version. */
  public Map.Entry<String, byte[]> publicKey(String url) {
    Message key = operate("public-key", url, "", NOTHING);
    return Map.entry(key.text(1), key.bytes(2));
  }

  /** Null if the vault's key is usable but does not open this, which the component is to word. */
  public byte[] unwrap(WrappedKey key) {
    Message opened = operate("unwrap", key.wrappingKey, key.algorithm, key.wrapped);
    return opened.size() > 1 ? opened.bytes(1) : null;
  }

  public byte[] unwrapKeysetKey(WrappedKey key) {
    return operate("unwrap-keyset-key", key.wrappingKey, key.algorithm, key.wrapped).bytes(1);
  }

  private Message operate(String operation, String first, String second, byte[] third) {
    Message request = Message.of(operation, first, second, third.clone(), host.fileVersion());
    for (Settings.Entry entry : settings.entries.values()) {
      request.add(entry.name, entry.value, entry.source != null);
    }
    return platform().operate(request);
  }

  private synchronized Platform platform() {
    if (platform == null) {
      platform = new Platform(settings, host, kept);
    }
    return platform;
  }
}
