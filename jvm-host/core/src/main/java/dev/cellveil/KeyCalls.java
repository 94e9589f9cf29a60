package dev.cellveil;

import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.Layout;
import dev.cellveil.internal.sandbox.Sandbox;
import dev.cellveil.internal.services.KeyVersion;
import dev.cellveil.internal.services.WrappedKey;
import java.util.List;
import java.util.Map;

/** The calls of the {@code engine} interface that take secrets and need no config. */
final class KeyCalls {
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
    return guest.take(result, results::fingerprints);
  }

  byte[] assembleKeyset(List<KeyVersion> versions) {
    int list = guest.lendEach(versions, Layout.ASSEMBLE_KEYSET_VERSIONS_ITEM, this::writeVersion);
    return guest.take(code.assembleKeyset(list, versions.size(), sandbox), results::secret);
  }

  private void writeVersion(int at, KeyVersion version) {
    sandbox.writeI32(at, version.number);
    sandbox.writeI32(at + Layout.ASSEMBLE_KEYSET_VERSIONS_ITEM_1, version.enabled ? 1 : 0);
    guest.lendAt(at + Layout.ASSEMBLE_KEYSET_VERSIONS_ITEM_2, version.bareKey);
  }

  /** Null unless the secret is a wrapped keyset. */
  WrappedKey keysetWrapping(byte[] secret) {
    int result = code.keysetWrapping(sandbox.lend(secret), secret.length, sandbox);
    return guest.take(
        result,
        at -> results.flag(at) ? results.wrappedKey(at + Layout.KEYSET_WRAPPING_SOME) : null);
  }

  byte[] unwrapKeyset(byte[] secret, byte[] key) {
    int result =
        code.unwrapKeyset(
            sandbox.lend(secret), secret.length, sandbox.lend(key), key.length, sandbox);
    return guest.take(result, results::secret);
  }

  byte[] newDataKey(byte[] publicKey) {
    int result = code.newDataKey(sandbox.lend(publicKey), publicKey.length, sandbox);
    return guest.take(result, results::secret);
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
    return guest.take(result, results::string);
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
    return guest.take(result, results::secret);
  }

  byte[] bareFileKey(byte[] master) {
    int result = code.bareFileKey(sandbox.lend(master), master.length, sandbox);
    return guest.take(result, results::secret);
  }

  Map<String, byte[]> readKeyList(byte[] text) {
    int result = code.readKeyList(sandbox.lend(text), text.length, sandbox);
    return guest.take(result, at -> results.pairs(at, results::secret));
  }
}
