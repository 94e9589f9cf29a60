package dev.cellveil;

import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.adapters.Field;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.adapters.PlanRequest;
import dev.cellveil.internal.adapters.Rules;
import dev.cellveil.internal.adapters.TablePlan;
import dev.cellveil.internal.audit.Sink;
import java.lang.ref.Reference;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * The {@link Internals} and {@link Rules} of one {@link Cellveil}, which it keeps from being wiped
 * meanwhile.
 */
final class AdapterCalls extends Internals implements Rules {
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
    return this;
  }

  @Override
  public Sink sink() {
    return owner.sink;
  }

  @Override
  public boolean hasNumbers() {
    return owner.run(guest -> guest.sandbox.code().hasNumbers());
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
    return owner.run(guest -> guest.wrapFileKey(master, id, key, plain));
  }

  @Override
  public byte[] unwrapFileKey(byte[] master, byte[] id, String wrapped) {
    List.of(master, id).forEach(bytes -> Inputs.bounded(bytes, "a key or its id"));
    byte[] text = Inputs.text(wrapped, ErrorKind.INVALID_TOKEN, "the wrapped key");
    return owner.run(guest -> guest.unwrapFileKey(master, id, text));
  }

  @Override
  public byte[] bareFileKey(byte[] master) {
    Inputs.bounded(master, "the key");
    return owner.run(guest -> guest.bareFileKey(master));
  }

  @Override
  public Map<String, byte[]> readKeyList(byte[] text) {
    Inputs.bounded(text, "the key list");
    return owner.run(guest -> guest.readKeyList(text));
  }

  @Override
  public boolean available() {
    return owner.run(guest -> guest.sandbox.code().hasRules());
  }

  @Override
  public int fileVersion() {
    return setting("version").contains("2") ? 2 : 1;
  }

  @Override
  public List<String> setting(String name) {
    return run(calls -> calls.setting(name));
  }

  @Override
  public TablePlan plan(PlanRequest request, List<Field> fields) {
    return run(calls -> calls.plan(request, fields));
  }

  @Override
  public List<ColumnRule> tableRules(String table) {
    return run(calls -> calls.tableRules(table));
  }

  @Override
  public String writeRecord(Operation operation, ColumnUse use) {
    return available() ? run(calls -> calls.writeRecord(operation, use)) : null;
  }

  @Override
  public String checkRecord(Operation operation, ColumnUse use, String record) {
    return available() ? run(calls -> calls.checkRecord(operation, use, record)) : use.policy;
  }

  @Override
  public void logNotes() {
    pool.runOnIdle(Guest::logNotes);
  }

  private <T> T run(Function<RuleCalls, T> call) {
    return owner.run(guest -> call.apply(new RuleCalls(guest)));
  }
}
