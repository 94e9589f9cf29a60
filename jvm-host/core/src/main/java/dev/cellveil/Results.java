package dev.cellveil;

import static dev.cellveil.internal.sandbox.Layout.LIST;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.internal.sandbox.Layout;
import dev.cellveil.internal.sandbox.Sandbox;
import dev.cellveil.internal.sandbox.Trap;
import dev.cellveil.internal.services.Settings;
import dev.cellveil.internal.services.WrappedKey;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.IntFunction;

/**
 * Reads the types of {@code wit/cellveil.wit} from guest memory, laid out by the canonical ABI. A
 * record's first field stands at the record's own address.
 *
 * <p>The guest is not trusted: a bad address, length or case is a trap.
 */
final class Results {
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

  CellveilException error(int at, boolean traced) {
    ErrorKind kind = KINDS[tag(at, ErrorKind.AUTHENTICATION_FAILED.ordinal() + 1)];
    String problem = string(at + Layout.ERROR_MESSAGE);
    String remedy = string(at + Layout.ERROR_REMEDY);
    return traced ? kind.error(problem, remedy) : CellveilException.untraced(kind, problem, remedy);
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

  /** Reads a list of pairs, each a string and then a string or a list. */
  <T> Map<String, T> pairs(int at, IntFunction<T> second) {
    Map<String, T> pairs = new LinkedHashMap<>();
    list(at, 2 * LIST, pair -> Map.entry(string(pair), second.apply(pair + LIST)))
        .forEach(pair -> pairs.put(pair.getKey(), pair.getValue()));
    return pairs;
  }

  ValueType valueType(int at) {
    int payload = at + Layout.VALUE_TYPE_PAYLOAD;
    int first = memory.read(payload) & 0xff;
    switch (TYPES[tag(at, TYPES.length)]) {
      case TEXT:
        return ValueType.TEXT;
      case BINARY:
        return ValueType.BINARY;
      case INTEGER:
        return ValueType.integer(first, flag(payload + Layout.INTEGER_TYPE_SIGNED));
      case DECIMAL:
        return ValueType.decimal(first, memory.read(payload + Layout.DECIMAL_TYPE_SCALE) & 0xff);
      default:
        return ValueType.DATE;
    }
  }

  KeyLocation keyLocation(int at) {
    return new KeyLocation(
        string(at),
        string(at + Layout.KEY_LOCATION_REFERENCE),
        string(at + Layout.KEY_LOCATION_SCHEME),
        string(at + Layout.KEY_LOCATION_PATH));
  }

  /** The fingerprints of a {@code list<key-version>}, by version. */
  Map<Integer, String> fingerprints(int at) {
    Map<Integer, String> byVersion = new HashMap<>();
    for (int key : list(at, Layout.KEY_VERSION, address -> address)) {
      byVersion.put(memory.readInt(key), string(key + Layout.KEY_VERSION_FINGERPRINT));
    }
    return byVersion;
  }

  Settings.Entry serviceSetting(int at) {
    boolean isReference = flag(at + Layout.SERVICE_SETTING_SOURCE);
    return new Settings.Entry(
        string(at),
        string(at + Layout.SERVICE_SETTING_VALUE),
        isReference ? keyLocation(at + Layout.SERVICE_SETTING_SOURCE_SOME) : null);
  }

  WrappedKey wrappedKey(int at) {
    return new WrappedKey(
        string(at),
        string(at + Layout.WRAPPED_KEY_ALGORITHM),
        bytes(at + Layout.WRAPPED_KEY_WRAPPED));
  }
}
