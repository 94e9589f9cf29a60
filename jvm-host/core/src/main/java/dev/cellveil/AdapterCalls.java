package dev.cellveil;

import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.adapters.Rules;
import dev.cellveil.internal.audit.Sink;
import java.lang.ref.Reference;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/** The {@link Internals} of one {@link Cellveil}, which it keeps from being wiped meanwhile. */
final class AdapterCalls extends Internals {
  private final Cellveil owner;
  private final GuestPool pool;
  private final Keys keys;

  AdapterCalls(Cellveil owner, GuestPool pool, Keys keys) {
    this.owner = owner;
    this.pool = pool;
    this.keys = keys;
  }

  @Override
  public Rules rules() {
    return new FileRules(owner, pool);
  }

  @Override
  public Sink sink() {
    return owner.sink;
  }

  @Override
  public int instanceCount() {
    return pool.instanceCount();
  }

  @Override
  public List<KeyLocation> serviceReferences() {
    return keys.settings.references();
  }

  @Override
  public List<String> serviceSchemes() {
    return keys.services.schemes();
  }

  @Override
  public KeyLocation locate(String reference) {
    byte[] text = Inputs.text(reference, ErrorKind.INVALID_CONFIG, "the key reference");
    return owner.run(guest -> guest.locate(text));
  }

  @Override
  public byte[] fetch(KeyLocation location) {
    try {
      return keys.fetch(location);
    } catch (CellveilException e) {
      throw e.at(location);
    } finally {
      Reference.reachabilityFence(owner);
    }
  }

  @Override
  public <T> T withSecret(KeyLocation location, Function<byte[], T> use) {
    try {
      return keys.at(location).use(use);
    } finally {
      Reference.reachabilityFence(owner);
    }
  }

  @Override
  public String wrapFileKey(byte[] master, byte[] id, byte[] key, boolean plain) {
    List.of(master, id, key).forEach(bytes -> Inputs.bounded(bytes, "a key or its id"));
    return owner.run(guest -> new KeyCalls(guest).wrapFileKey(master, id, key, plain));
  }

  @Override
  public byte[] unwrapFileKey(byte[] master, byte[] id, String wrapped) {
    List.of(master, id).forEach(bytes -> Inputs.bounded(bytes, "a key or its id"));
    byte[] text = Inputs.text(wrapped, ErrorKind.INVALID_TOKEN, "the wrapped key");
    return owner.run(guest -> new KeyCalls(guest).unwrapFileKey(master, id, text));
  }

  @Override
  public byte[] bareFileKey(byte[] master) {
    Inputs.bounded(master, "the key");
    return owner.run(guest -> new KeyCalls(guest).bareFileKey(master));
  }

  @Override
  public Map<String, byte[]> readKeyList(byte[] text) {
    Inputs.bounded(text, "the key list");
    return owner.run(guest -> new KeyCalls(guest).readKeyList(text));
  }
}
