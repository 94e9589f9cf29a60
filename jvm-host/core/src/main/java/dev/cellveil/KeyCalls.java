package dev.cellveil;

import static dev.cellveil.Results.LIST;

import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.Sandbox;
import dev.cellveil.internal.services.KeyVersion;
import dev.cellveil.internal.services.WrappedKey;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The calls of the {@code engine} interface that take secrets and need no config. */
final class KeyCalls {
  /** The size of a {@code tuple<u32, bool, list<u8>>}. */
  private static final int VERSION = 8 + LIST;

  private final Guest guest;
  private final Sandbox sandbox;
  private final GuestCode code;
  private final Results results;

  KeyCalls(Guest guest) {
    this.guest = guest;
    this.sandbox = guest.sandbox;
    this.code = sandbox.code();
    this.results = guest.results;
  }

  Map<Integer, String> fingerprints(byte[] secret) {
    int result = code.listKeyVersions(sandbox.lend(secret), secret.length, sandbox);
    return guest.take(result, results::fingerprints, code::afterListKeyVersions);
  }

  byte[] assembleKeyset(List<KeyVersion> versions) {
    int list = sandbox.allocate(VERSION * versions.size(), 4);
    int at = list;
    for (KeyVersion version : versions) {
      sandbox.writeI32(at, version.number);
      sandbox.writeI32(at + 4, version.enabled ? 1 : 0);
      guest.lendAt(at + 8, version.bareKey);
      at += VERSION;
    }
    return guest.take(
        code.assembleKeyset(list, versions.size(), sandbox),
        results::secret,
        code::afterAssembleKeyset);
  }

  /** Null unless the secret is a wrapped keyset. */
  WrappedKey keysetWrapping(byte[] secret) {
    int result = code.keysetWrapping(sandbox.lend(secret), secret.length, sandbox);
    return guest.take(
        result,
        at -> results.flag(at) ? results.wrappedKey(at + 4) : null,
        code::afterKeysetWrapping);
  }

  byte[] unwrapKeyset(byte[] secret, byte[] key) {
    int result =
        code.unwrapKeyset(
            sandbox.lend(secret), secret.length, sandbox.lend(key), key.length, sandbox);
    return guest.take(result, results::secret, code::afterUnwrapKeyset);
  }

  byte[] newDataKey(byte[] publicKey) {
    int result = code.newDataKey(sandbox.lend(publicKey), publicKey.length, sandbox);
    return guest.take(result, results::secret, code::afterNewDataKey);
  }

  String wrapFileKey(byte[] master, byte[] id, byte[] key, boolean plain) {
    int result =
        code.wrapFileKey(
            sandbox.lend(master),
            master.length,
            sandbox.lend(id),
            id.length,
            sandbox.lend(key),
            key.length,
            plain ? 1 : 0,
            sandbox);
    return guest.take(result, results::string, code::afterWrapFileKey);
  }

  byte[] unwrapFileKey(byte[] master, byte[] id, byte[] wrapped) {
    int result =
        code.unwrapFileKey(
            sandbox.lend(master),
            master.length,
            sandbox.lend(id),
            id.length,
            sandbox.lend(wrapped),
            wrapped.length,
            sandbox);
    return guest.take(result, results::secret, code::afterUnwrapFileKey);
  }

  byte[] bareFileKey(byte[] master) {
    int result = code.bareFileKey(sandbox.lend(master), master.length, sandbox);
    return guest.take(result, results::secret, code::afterBareFileKey);
  }

  Map<String, byte[]> readKeyList(byte[] text) {
    int result = code.readKeyList(sandbox.lend(text), text.length, sandbox);
    Map<String, byte[]> keys = new LinkedHashMap<>();
    guest
        .take(
            result,
            at ->
                results.list(
                    at,
                    2 * LIST,
                    pair -> Map.entry(results.string(pair), results.secret(pair + LIST))),
            code::afterReadKeyList)
        .forEach(key -> keys.put(key.getKey(), key.getValue()));
    return keys;
  }
}
