package dev.cellveil;

import static dev.cellveil.internal.sandbox.Layout.LIST;
import static dev.cellveil.internal.sandbox.Layout.PAYLOAD;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.Layout;
import dev.cellveil.internal.sandbox.Sandbox;
import dev.cellveil.internal.services.KeyVersion;
import dev.cellveil.internal.services.Settings;
import dev.cellveil.internal.services.WrappedKey;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.IntFunction;

/**
 * One instance of the component with its parsed config and open policies, and the calls of the
 * {@code engine} interface on it. Only the thread that took it from the pool may use it.
 *
 * <p>A {@link CellveilException} leaves the instance sound. Anything else thrown is a trap.
 */
final class Guest {
  /** The most that the WIT lets any list hold. The component states the finer limits. */
  static final int MOST_BYTES = 32 << 20;

  /** 64 MiB. */
  private static final int MOST_GROWTH_PAGES = 1024;

  /** To ask for notes after every value would slow a busy instance, which asks at intervals. */
  private static final int CALLS_BEFORE_BUSY = 4096;

  private static final int BUSY_INTERVAL = 256;

  final Sandbox sandbox;
  private final GuestCode code;
  final Results results;
  private final Notes notes;
  private long calls;
  private int config;
  private int pagesAtStart;

  /** By {@link Opening#slot}: the handle, and the generation of its key, 0 if it is not open. */
  private int[] handles = new int[0];

  private int[] generations = new int[0];

  /** By slot, then by {@link HostGcm#way}. Each is made when first needed. */
  private HostGcm[][] hostGcms = new HostGcm[0][];

  Guest(Sandbox sandbox, Notes notes) {
    this.notes = notes;
    this.sandbox = sandbox;
    this.code = sandbox.code();
    this.results = new Results(sandbox);
  }

  static CellveilException valueTooLarge() {
    return ErrorKind.VALUE_TOO_LARGE.error(
        "a value or its context is over 32 MiB",
        "keep a value within 16 MiB and a context within 64 KiB");
  }

  /** Starts the instance on a policy file or an inline policy. */
  void start(byte[] source, boolean inline) {
    sandbox.initialize();
    config = parse(source, inline);
    pagesAtStart = sandbox.pages();
  }

  int config() {
    return config;
  }

  /** Logs what the open policies have to say of the values that they have seen. */
  void logNotes() {
    for (int slot = 0; slot < handles.length; slot++) {
      if (generations[slot] != 0) {
        logNotes(handles[slot]);
      }
    }
  }

  void logNotes(int policy) {
    if (code.hasRules()) {
      notes.log(takeList(code.takeNotes(policy, sandbox), LIST, results::string));
    }
  }

  /** Counts a call on one value. */
  private void afterValue(int policy) {
    if (++calls <= CALLS_BEFORE_BUSY) {
      logNotes(policy);
    } else if (calls % BUSY_INTERVAL == 0) {
      logNotes();
    }
  }

  /**
   * Whether a huge value has grown the memory, which never shrinks. What the policy file took does
   * not count, as a new instance would need as much.
   */
  boolean isSwollen() {
    return sandbox.pages() - pagesAtStart > MOST_GROWTH_PAGES;
  }

  private int parse(byte[] source, boolean inline) {
    int result = inline ? code.parseInline(source, sandbox) : code.parse(source, sandbox);
    return take(result, sandbox::readInt);
  }

  /** Runs a call on an inline policy's config, or on the instance's own if that is null. */
  private <T> T onConfig(byte[] inlinePolicy, IntFunction<T> call) {
    if (inlinePolicy == null) {
      return call.apply(config);
    }
    int inline = parse(inlinePolicy, true);
    T result;
    try {
      result = call.apply(inline);
    } catch (CellveilException reported) {
      // Not in a finally block, as no guest code may run after a trap.
      code.dropConfig(inline, sandbox);
      throw reported;
    }
    code.dropConfig(inline, sandbox);
    return result;
  }

  /** Reads a {@code result}, lets the guest free it, and throws it if it is an error. */
  <T> T take(int result, IntFunction<T> value) {
    results.begin();
    CellveilException error = results.flag(result) ? results.error(result + PAYLOAD, true) : null;
    T taken = error == null ? value.apply(result + PAYLOAD) : null;
    code.free(result, sandbox);
    if (error != null) {
      throw error;
    }
    return taken;
  }

  <T> List<T> takeList(int result, int itemSize, IntFunction<T> item) {
    results.begin();
    List<T> items = results.list(result, itemSize, item);
    code.free(result, sandbox);
    return items;
  }

  List<String> policyNames() {
    return takeList(code.policyNames(config, sandbox), LIST, results::string);
  }

  List<String> nullValues() {
    return takeList(code.nullValues(config, sandbox), LIST, results::string);
  }

  List<KeyLocation> keys() {
    return takeList(code.keys(config, sandbox), Layout.KEY_LOCATION, results::keyLocation);
  }

  List<ColumnRule> columns() {
    return takeList(
        code.columns(config, sandbox), Layout.COLUMN_RULE, at -> new ColumnRule(results, at));
  }

  List<Settings.Entry> services() {
    return takeList(
        code.services(config, sandbox), Layout.SERVICE_SETTING, results::serviceSetting);
  }

  Void requireAllowed(byte[] url, List<String> also) {
    int[] hosts = lendEach(also, LIST, (at, host) -> lendAt(at, host.getBytes(UTF_8)));
    int result = code.requireAllowed(config, url, hosts, sandbox);
    return take(result, at -> null);
  }

  /** Copies items into memory that the guest will own, and returns their list. */
  <T> int[] lendEach(Collection<T> items, int size, Writer<T> writer) {
    int start = sandbox.allocate(Math.multiplyExact(size, items.size()), 4);
    int at = start;
    for (T item : items) {
      writer.write(at, item);
      at += size;
    }
    return new int[] {start, items.size()};
  }

  /** Copies bytes into the guest, and writes them at an address as a list. */
  void lendAt(int at, byte[] bytes) {
    writeFlat(at, sandbox.lend(bytes), bytes.length);
  }

  /** Writes numbers of 32 bits side by side, as in a list or a column. */
  void writeFlat(int at, int... words) {
    for (int i = 0; i < words.length; i++) {
      sandbox.writeI32(at + 4 * i, words[i]);
    }
  }

  PolicyInfo describe(byte[] inlinePolicy, byte[] policy) {
    return onConfig(
        inlinePolicy,
        self -> take(code.describe(self, policy, sandbox), at -> new PolicyInfo(results, at)));
  }

  KeyLocation locate(byte[] reference) {
    int result = code.locate(config, reference, sandbox);
    return take(result, results::keyLocation);
  }

  ValueType resultType(byte[] policy, Operation operation, ValueType input) {
    int result = code.resultType(config, policy, operation.ordinal(), input.flat, sandbox);
    return take(result, results::valueType);
  }

  /** The policy's handle in this instance, under the newest copy of its key. */
  int handle(Opening policy) {
    int slot = policy.slot;
    int generation = policy.key.generation();
    return slot < handles.length && generations[slot] == generation ? handles[slot] : open(policy);
  }

  private int open(Opening policy) {
    int slot = policy.slot;
    if (slot >= handles.length) {
      handles = Arrays.copyOf(handles, 2 * slot + 1);
      generations = Arrays.copyOf(generations, handles.length);
      hostGcms = Arrays.copyOf(hostGcms, handles.length);
    }
    if (generations[slot] != 0) {
      generations[slot] = 0;
      wipeLoans(slot);
      logNotes(handles[slot]);
      code.dropPolicy(handles[slot], sandbox);
    }
    // Read before the secret: if the key changes in between, the next call merely opens again.
    int generation = policy.key.generation();
    byte[] secret = policy.key.copy();
    try {
      handles[slot] = onConfig(policy.inlinePolicy, self -> open(self, policy, secret));
    } finally {
      Arrays.fill(secret, (byte) 0);
    }
    generations[slot] = generation;
    return handles[slot];
  }

  private int open(int self, Opening policy, byte[] secret) {
    int result =
        code.open(self, policy.name.getBytes(UTF_8), secret, policy.access.ordinal(), sandbox);
    return take(result, sandbox::readInt);
  }

  /** Null if the component lends no keys, or {@link HostGcm} has no way for this. */
  HostGcm hostGcm(Opening policy, Operation operation, ValueType input) {
    int way = HostGcm.way(operation, input);
    if (way < 0 || !code.hasHostGcm()) {
      return null;
    }
    int self = handle(policy);
    if (hostGcms[policy.slot] == null) {
      hostGcms[policy.slot] = new HostGcm[HostGcm.WAYS];
    }
    HostGcm[] ways = hostGcms[policy.slot];
    if (ways[way] == null) {
      ways[way] = new HostGcm(this, self, operation, input);
    }
    return ways[way];
  }

  private void wipeLoans(int slot) {
    if (hostGcms[slot] != null) {
      Arrays.stream(hostGcms[slot]).filter(Objects::nonNull).forEach(HostGcm::wipe);
      hostGcms[slot] = null;
    }
  }

  /** Erases every key and value. The instance is not used again. */
  void wipe() {
    sandbox.wipe();
    for (int slot = 0; slot < hostGcms.length; slot++) {
      wipeLoans(slot);
    }
  }

  /** As {@link #apply}, but a value that a loan serves stays outside. */
  byte[] applyWithLoans(
      Opening policy, Operation operation, ValueType input, byte[] value, byte[] context) {
    HostGcm host = hostGcm(policy, operation, input);
    byte[] output = host == null ? null : host.apply(value, context);
    return output != null ? output : apply(policy, operation, input, value, context);
  }

  /** The hot path, so it spells out {@link #take} and makes no indirect call. */
  byte[] apply(Opening policy, Operation operation, ValueType input, byte[] value, byte[] context) {
    int self = handle(policy);
    int result = code.apply(self, operation.ordinal(), input.flat, value, context, sandbox);
    if (sandbox.read(result) != 0) {
      return take(result, results::bytes);
    }
    byte[] output =
        sandbox.readBytes(sandbox.readInt(result + PAYLOAD), sandbox.readInt(result + PAYLOAD + 4));
    code.afterApply(result, sandbox);
    afterValue(self);
    return output;
  }

  byte[] reprotect(Opening policy, Opening target, ValueType input, byte[] token, byte[] context) {
    int self = handle(policy);
    int other = target == policy ? self : handle(target);
    int result = code.reprotect(self, other, input.flat, token, context, sandbox);
    byte[] moved = take(result, results::bytes);
    afterValue(other);
    return moved;
  }

  List<byte[]> searchTokens(Opening policy, ValueType input, byte[] value, byte[] context) {
    int result = code.searchTokens(handle(policy), input.flat, value, context, sandbox);
    return take(result, at -> results.list(at, LIST, results::bytes));
  }

  String check(Opening policy) {
    int result = code.check(handle(policy), sandbox);
    results.begin();
    String check = results.string(result);
    code.free(result, sandbox);
    return check;
  }

  List<WrappedKey> wantedKeys(Opening policy, ValueType input, Batch tokens) {
    int self = handle(policy);
    int result = code.wantedKeys(self, input.flat, tokens.lendValues(sandbox), sandbox);
    return take(result, at -> results.list(at, Layout.WRAPPED_KEY, results::wrappedKey));
  }

  void supplyKey(Opening policy, WrappedKey key, byte[] unwrapped) {
    byte[] name = key.wrappingKey.getBytes(UTF_8);
    byte[] algorithm = key.algorithm.getBytes(UTF_8);
    int result = code.supplyKey(handle(policy), name, algorithm, key.wrapped, unwrapped, sandbox);
    take(result, at -> null);
  }

  Batch applyBatch(Opening policy, Operation operation, ValueType input, Batch batch) {
    int self = handle(policy);
    int at = sandbox.allocate(Layout.APPLY_BATCH_ARGUMENTS, 4);
    sandbox.writeI32(at + Layout.APPLY_BATCH_SELF, self);
    sandbox.writeByte(at + Layout.APPLY_BATCH_OPERATION, (byte) operation.ordinal());
    writeType(at + Layout.APPLY_BATCH_INPUT, input);
    batch.write(this, at + Layout.APPLY_BATCH_VALUES);
    return takeBatch(code.applyBatch(at, sandbox), self, batch);
  }

  Batch reprotectBatch(Opening policy, Opening target, ValueType input, Batch batch) {
    int self = handle(policy);
    int other = target == policy ? self : handle(target);
    int at = sandbox.allocate(Layout.REPROTECT_BATCH_ARGUMENTS, 4);
    sandbox.writeI32(at + Layout.REPROTECT_BATCH_SELF, self);
    sandbox.writeI32(at + Layout.REPROTECT_BATCH_TARGET, other);
    writeType(at + Layout.REPROTECT_BATCH_INPUT, input);
    batch.write(this, at + Layout.REPROTECT_BATCH_TOKENS);
    return takeBatch(code.reprotectBatch(at, sandbox), other, batch);
  }

  void writeType(int at, ValueType type) {
    sandbox.writeByte(at, (byte) type.flat[0]);
    sandbox.writeByte(at + Layout.VALUE_TYPE_PAYLOAD, (byte) type.flat[1]);
    sandbox.writeByte(at + Layout.VALUE_TYPE_PAYLOAD + 1, (byte) type.flat[2]);
  }

  private Batch takeBatch(int result, int policy, Batch batch) {
    take(result, at -> batch.read(sandbox, results, at));
    logNotes(policy);
    return batch;
  }

  Map<Integer, String> fingerprints(byte[] secret) {
    return take(code.listKeyVersions(secret, sandbox), results::fingerprints);
  }

  byte[] assembleKeyset(List<KeyVersion> versions) {
    int[] list = lendEach(versions, Layout.ASSEMBLE_KEYSET_VERSIONS_ITEM, this::writeVersion);
    return take(code.assembleKeyset(list, sandbox), results::secret);
  }

  private void writeVersion(int at, KeyVersion version) {
    sandbox.writeI32(at, version.number);
    sandbox.writeI32(at + Layout.ASSEMBLE_KEYSET_VERSIONS_ITEM_1, version.enabled ? 1 : 0);
    lendAt(at + Layout.ASSEMBLE_KEYSET_VERSIONS_ITEM_2, version.bareKey);
  }

  /** Null unless the secret is a wrapped keyset. */
  WrappedKey keysetWrapping(byte[] secret) {
    int result = code.keysetWrapping(secret, sandbox);
    return take(
        result,
        at -> results.flag(at) ? results.wrappedKey(at + Layout.KEYSET_WRAPPING_SOME) : null);
  }

  byte[] unwrapKeyset(byte[] secret, byte[] key) {
    return take(code.unwrapKeyset(secret, key, sandbox), results::secret);
  }

  byte[] newDataKey(byte[] publicKey) {
    return take(code.newDataKey(publicKey, sandbox), results::secret);
  }

  String wrapFileKey(byte[] master, byte[] id, byte[] key, boolean plain) {
    return take(code.wrapFileKey(master, id, key, plain ? 1 : 0, sandbox), results::string);
  }

  byte[] unwrapFileKey(byte[] master, byte[] id, byte[] wrapped) {
    return take(code.unwrapFileKey(master, id, wrapped, sandbox), results::secret);
  }

  byte[] bareFileKey(byte[] master) {
    return take(code.bareFileKey(master, sandbox), results::secret);
  }

  Map<String, byte[]> readKeyList(byte[] text) {
    int result = code.readKeyList(text, sandbox);
    return take(result, at -> results.pairs(at, results::secret));
  }

  interface Writer<T> {
    void write(int at, T item);
  }
}
