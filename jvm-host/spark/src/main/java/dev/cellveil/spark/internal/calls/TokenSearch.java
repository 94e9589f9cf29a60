package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.Access;
import dev.cellveil.CellveilException;
import dev.cellveil.KeyVersions;
import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.audit.Tally;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Usage;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SortedMap;
import java.util.TreeMap;

/** Lists, on the driver, the cells that one call would reveal as a value or would make of it. */
public final class TokenSearch {
  /** Stands for the key version where the policy or the call fixes it. */
  public static final int FIXED = 0;

  private final Settings settings;
  private final Engine engine;
  private final Signature signature;
  private final Framing framing;
  private final boolean reveals;
  private final String name;
  private final Policy policy;
  private final String spellings;
  private final boolean namesVersions;

  private TokenSearch(Call call, Settings settings, String name, String spellings) {
    this.settings = settings;
    this.name = name;
    this.spellings = spellings;
    engine = call.engine();
    signature = call.signature;
    framing = call.framing;
    reveals = call.function.operation == Operation.REVEAL;
    policy = Internals.unaudited(engine.open(call.function, name));
    namesVersions = !starts(1).isEmpty();
  }

  /** Null if the policy has no such list, or the driver lacks the key or the right to use it. */
  public static TokenSearch of(Call call, Settings settings) {
    boolean reveals =
        call.function == SqlFunction.REVEAL || call.function == SqlFunction.TRY_REVEAL;
    if (!(reveals || call.function == SqlFunction.PROTECT && call.framing.isByRow())
        || !call.hasConstantPolicy()
        || call.framing.hasCharContext) {
      return null;
    }
    try {
      Engine engine = call.engine();
      String name =
          call.signature.input.policy(engine.library, new String(call.policyToOpen, UTF_8));
      List<String> spellings = engine.rules().setting("spellings." + name);
      return spellings.isEmpty()
              || (reveals && settings.access() != Access.FULL)
              || engine.checkOf(name).isEmpty()
          ? null
          : new TokenSearch(call, settings, name, spellings.get(0));
    } catch (CellveilException reportedByTasks) {
      return null;
    }
  }

  /** Whether each row's key version is an argument of the call. */
  public boolean takesRowVersions() {
    return framing.isByRow() && !namesVersions();
  }

  public boolean namesVersions() {
    return namesVersions;
  }

  /** Whether a token also reveals with spaces after it. */
  public boolean ignoresPadding() {
    return isText() && !policy.info().method().equals("ff1");
  }

  /** What the tokens of a version start with, where they name it. */
  public List<String> starts(int version) {
    return engine
        .rules()
        .setting((isText() ? "text" : "binary") + "_starts." + version + "." + name);
  }

  private boolean isText() {
    return signature.output.equals(SqlType.TEXT);
  }

  /**
   * The cells by key version, in Spark's internal form. A version is left out unless they are all
   * that it has for this value.
   */
  public SortedMap<Integer, List<Object>> cells(Object value, Object context) {
    SortedMap<Integer, List<Object>> found = new TreeMap<>();
    try {
      byte[] bytes = CatalystValues.toBytes(signature.input, value);
      byte[] given = framing.bytesOf(context);
      if (namesVersions()) {
        byte[] framed = frame(given, FIXED);
        for (byte[] token : policy.searchTokens(signature.input.valueType, bytes, framed)) {
          int version = policy.keyVersions(signature.output.valueType, new byte[][] {token})[0];
          add(found, version, token, bytes, framed);
        }
        return found;
      }
      for (int version : framing.isByRow() ? policy.enabledVersions() : List.of(FIXED)) {
        byte[] framed = frame(given, version);
        byte[] token = attempt(Operation.PROTECT, bytes, framed);
        if (token != null) {
          add(found, version, token, bytes, framed);
        }
      }
      return found;
    } catch (CellveilException reportedByTasks) {
      return new TreeMap<>();
    }
  }

  private byte[] frame(byte[] context, int version) {
    return framing.isByRow()
        ? KeyVersions.rowContext(Integer.toString(version).getBytes(UTF_8), context)
        : context;
  }

  private void add(
      SortedMap<Integer, List<Object>> found,
      int version,
      byte[] token,
      byte[] value,
      byte[] context) {
    // A null marker reveals as itself, and so does its token from before it was one.
    boolean isItsToken =
        !reveals
            || (!Arrays.equals(token, value)
                && Arrays.equals(attempt(Operation.REVEAL, token, context), value));
    List<Object> cells = new ArrayList<>();
    for (byte[] cell : isItsToken ? spellingsOf(token) : List.<byte[]>of()) {
      cells.add(CatalystValues.fromBytes(signature.output, cell));
    }
    if (!cells.isEmpty()) {
      found.put(version, cells);
    }
  }

  /** Empty if there are more than can be listed. */
  private List<byte[]> spellingsOf(byte[] token) {
    String text = new String(token, ISO_8859_1);
    boolean isTyped = !isText() && !signature.output.equals(SqlType.BINARY);
    if (!reveals
        || isTyped
        || spellings.equals("one")
        || (spellings.equals("colons") && !text.contains(":"))) {
      return List.of(token);
    }
    List<byte[]> all = new ArrayList<>();
    for (String last = null; spellings.equals("zeros") && !text.equals(last); ) {
      all.add(text.getBytes(ISO_8859_1));
      last = text;
      text = text.replaceFirst("^((?:v\\d+_)?\\s*)0", "$1");
    }
    return all;
  }

  private byte[] attempt(Operation operation, byte[] input, byte[] context) {
    try {
      return policy.apply(operation, signature.input.valueType, input, context);
    } catch (CellveilException refused) {
      return null;
    }
  }

  /** A search that finds nothing reveals nothing, and would otherwise leave no trace. */
  public void count(int values) {
    String bare = Tally.bareName(name);
    new Usage(settings, SqlFunction.SEARCH_TOKENS, List.of(bare), engine.sink, null)
        .counter(bare, false)
        .accept(values);
  }
}
