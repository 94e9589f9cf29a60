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
    return guest.take(code.listKeyVersions(secret, sandbox), results::fingerprints);
  }

  byte[] assembleKeyset(List<KeyVersion> versions) {
    int[] list = guest.lendEach(versions, Layout.ASSEMBLE_KEYSET_VERSIONS_ITEM, this::writeVersion);
    return guest.take(code.assembleKeyset(list, sandbox), results::secret);
  }

  private void writeVersion(int at, KeyVersion version) {
    sandbox.writeI32(at, version.number);
    sandbox.writeI32(at + Layout.ASSEMBLE_KEYSET_VERSIONS_ITEM_1, version.enabled ? 1 : 0);
    guest.lendAt(at + Layout.ASSEMBLE_KEYSET_VERSIONS_ITEM_2, version.bareKey);
  }

  /** Null unless the secret is a wrapped keyset. */
  WrappedKey keysetWrapping(byte[] secret) {
    int result = code.keysetWrapping(secret, sandbox);
    return guest.take(
        result,
        at -> results.flag(at) ? results.wrappedKey(at + Layout.KEYSET_WRAPPING_SOME) : null);
  }

  byte[] unwrapKeyset(byte[] secret, byte[] key) {
    return guest.take(code.unwrapKeyset(secret, key, sandbox), results::secret);
  }

  byte[] newDataKey(byte[] publicKey) {
    return guest.take(code.newDataKey(publicKey, sandbox), results::secret);
  }

  String wrapFileKey(byte[] master, byte[] id, byte[] key, boolean plain) {
    return guest.take(code.wrapFileKey(master, id, key, plain ? 1 : 0, sandbox), results::string);
  }

  byte[] unwrapFileKey(byte[] master, byte[] id, byte[] wrapped) {
    return guest.take(code.unwrapFileKey(master, id, wrapped, sandbox), results::secret);
  }

  byte[] bareFileKey(byte[] master) {
    return guest.take(code.bareFileKey(master, sandbox), results::secret);
  }

  Map<String, byte[]> readKeyList(byte[] text) {
    int result = code.readKeyList(text, sandbox);
    return guest.take(result, at -> results.pairs(at, results::secret));
  }
}
