package dev.cellveil;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.internal.sandbox.Sandbox;
import dev.cellveil.internal.sandbox.Trap;
import dev.cellveil.internal.services.Settings;
import dev.cellveil.internal.services.WrappedKey;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntFunction;

/**
 * Reads the types of {@code wit/cellveil.wit} from guest memory, laid out by the canonical ABI.
 *
 * <p>The guest is not trusted: a bad address, length or case is a trap.
 */
final class Results {
  /** Where the value or the error of a {@code result} starts. */
  static final int PAYLOAD = 4;

  /** The size of a list or a string: an address and a length. */
  static final int LIST = 8;

  static final int KEY_LOCATION = 4 * LIST;
  static final int COLUMN_RULE = 44;
  static final int SERVICE_SETTING = 2 * LIST + 4 + KEY_LOCATION;
  static final int WRAPPED_KEY = 3 * LIST;
  private static final int KEY_VERSION = 28;

  private static final ErrorKind[] KINDS = ErrorKind.values();
  private static final ValueType.Kind[] TYPES = ValueType.Kind.values();

  private final Sandbox memory;

  /** Lists that overlap could otherwise make the host allocate far more than the guest's cap. */
  private long unreadBytes;

  Results(Sandbox memory) {
    this.memory = memory;
  }

  static Trap malformed() {
    return new Trap("it returned a malformed result");
  }

  /** Starts on a call's result. */
  void begin() {
    unreadBytes = memory.size();
  }

  /** The error of a {@code result}, or null if it holds a value. */
  CellveilException errorOf(int result) {
    return flag(result) ? error(result + PAYLOAD, true) : null;
  }

  CellveilException error(int at, boolean traced) {
    ErrorKind kind = KINDS[tag(at, ErrorKind.AUTHENTICATION_FAILED.ordinal() + 1)];
    String problem = string(at + 4);
    String remedy = string(at + 4 + LIST);
    return traced
        ? new CellveilException(kind, problem, remedy)
        : CellveilException.untraced(kind, problem, remedy);
  }

  private int tag(int at, int cases) {
    int tag = memory.read(at) & 0xff;
    if (tag >= cases) {
      throw malformed();
    }
    return tag;
  }

  boolean flag(int at) {
    return tag(at, 2) == 1;
  }

  /** The length of a list, once it is known to lie within memory. */
  int length(int list, int itemSize) {
    long start = Integer.toUnsignedLong(memory.readInt(list));
    long size = Integer.toUnsignedLong(memory.readInt(list + 4)) * itemSize;
    unreadBytes -= size;
    if (start + size > memory.size() || unreadBytes < 0) {
      throw malformed();
    }
    return memory.readInt(list + 4);
  }

  byte[] bytes(int at) {
    return memory.readBytes(memory.readInt(at), length(at, 1));
  }

  /** As {@link #bytes}, and wipes the guest's copy, which it would free as it is. */
  byte[] secret(int at) {
    byte[] secret = bytes(at);
    memory.fill((byte) 0, memory.readInt(at), memory.readInt(at) + secret.length);
    return secret;
  }

  String string(int at) {
    return new String(bytes(at), UTF_8);
  }

  <T> List<T> list(int at, int itemSize, IntFunction<T> item) {
    int length = length(at, itemSize);
    int start = memory.readInt(at);
    List<T> items = new ArrayList<>();
    for (int i = 0; i < length; i++) {
      items.add(item.apply(start + i * itemSize));
    }
    return List.copyOf(items);
  }

  ValueType valueType(int at) {
    int first = memory.read(at + 1) & 0xff;
    switch (TYPES[tag(at, TYPES.length)]) {
      case TEXT:
        return ValueType.TEXT;
      case BINARY:
        return ValueType.BINARY;
      case INTEGER:
        return ValueType.integer(first, flag(at + 2));
      case DECIMAL:
        return ValueType.decimal(first, memory.read(at + 2) & 0xff);
      default:
        return ValueType.DATE;
    }
  }

  KeyLocation keyLocation(int at) {
    return new KeyLocation(
        string(at), string(at + LIST), string(at + 2 * LIST), string(at + 3 * LIST));
  }

  PolicyInfo policyInfo(int at) {
    int flags = at + 3 * LIST + KEY_LOCATION;
    return new PolicyInfo(
        string(at),
        string(at + LIST),
        string(at + 2 * LIST),
        keyLocation(at + 3 * LIST),
        flag(flags),
        flag(flags + 1),
        flag(flags + 2),
        flag(flags + 3),
        flag(flags + 4),
        flag(flags + 5));
  }

  ColumnRule columnRule(int at) {
    Map<String, String> options = new HashMap<>();
    list(at + 36, 2 * LIST, pair -> Map.entry(string(pair), string(pair + LIST)))
        .forEach(option -> options.put(option.getKey(), option.getValue()));
    return new ColumnRule(
        string(at),
        string(at + LIST),
        flag(at + 16) ? string(at + 20) : null,
        list(at + 28, LIST, this::string),
        options);
  }

  /** The fingerprints of a {@code list<key-version>}, by version. */
  Map<Integer, String> fingerprints(int at) {
    Map<Integer, String> byVersion = new HashMap<>();
    list(at, KEY_VERSION, key -> Map.entry(memory.readInt(key), string(key + 20)))
        .forEach(key -> byVersion.put(key.getKey(), key.getValue()));
    return byVersion;
  }

  Settings.Entry serviceSetting(int at) {
    return new Settings.Entry(
        string(at), string(at + LIST), flag(at + 16) ? keyLocation(at + 20) : null);
  }

  WrappedKey wrappedKey(int at) {
    return new WrappedKey(string(at), string(at + LIST), bytes(at + 2 * LIST));
  }
}
