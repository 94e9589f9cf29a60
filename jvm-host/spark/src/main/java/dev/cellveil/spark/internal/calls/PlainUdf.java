package dev.cellveil.spark.internal.calls;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.KeyVersions;
import dev.cellveil.Operation;
import dev.cellveil.internal.audit.Sink;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.Bindings;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.internal.sql.SqlType.Kind;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.Usage;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Warnings;
import dev.cellveil.spark.internal.values.JavaValues;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import scala.collection.Iterable;

/**
 * What the classes in {@link dev.cellveil.spark.Udfs} do. Each one's name selects its function and
 * its result type.
 *
 * <p>Settings are read when a task runs. The policy file and the counters are taken along from
 * registration, if that happened on a driver; the {@code _with_key} functions need no Spark at all.
 */
public abstract class PlainUdf<R> implements Serializable {
  private static final long serialVersionUID = 1L;
  private static final char REPLACEMENT = 0xfffd;
  private static final Map<String, Kind> RESULTS =
      Map.of("binary", Kind.BINARY, "long", Kind.INTEGER, "date", Kind.DATE);

  private final String name = sqlName(getClass());
  private final SqlFunction function;
  private final Kind result;
  private final Usage usage;
  private Setup registered;
  private CellveilException exposedKey;

  private transient volatile Bindings taskBindings;

  /** The driver's copy outlives the query, so its bindings last only until a setting changes. */
  private transient volatile Map.Entry<Object, Bindings> driverBindings;

  protected PlainUdf() {
    function = functionOf(name);
    Kind usual = function == SqlFunction.TOKEN_VERSION ? Kind.INTEGER : Kind.TEXT;
    result = RESULTS.getOrDefault(name.substring(name.lastIndexOf('_') + 1), usual);

    Settings settings = Settings.current();
    List<String> policies = List.of(Usage.OTHER);
    Sink sink = null;
    if (settings.session != null) {
      try {
        registered = Setup.forFunction(function, settings, registered);
        policies = Engine.of(registered).countedPolicies(function);
        sink = function.takesKey ? Setup.sinkOf(settings) : Engine.of(registered).sink;
      } catch (CellveilException e) {
        // Settings may be put right before the first call, but a logged key stays logged.
        exposedKey = e.kind() == ErrorKind.INVALID_KEY ? e : null;
      }
      // A Spark 3.5 Connect server loads each UDF's classes anew, and so each has its own cache.
      Engine.forgetUnused();
    }
    usage = new Usage(settings, function, policies, sink, null);
  }

  static SqlFunction functionOf(String sqlName) {
    return SqlFunction.named(
        sqlName.replaceFirst("(_with_context|_with_version|_to)?(_binary|_long|_date)?$", ""));
  }

  public static String sqlName(Class<?> udf) {
    return udf.getSimpleName().replaceAll("(?<=.)(?=[A-Z])", "_").toLowerCase(Locale.ROOT);
  }

  public R call(Object value, String policy) {
    return apply(value, policy, function.takesExtra ? policy : null, null);
  }

  public R call(Object value, String policy, Object third) {
    return function.takesExtra
        ? apply(value, policy, third, null)
        : apply(value, policy, null, third);
  }

  public R call(Object value, String policy, Object third, Object fourth) {
    return function.takesExtra
        ? apply(value, policy, third, fourth)
        : apply(value, byRow(policy), null, rowContext(fourth, third));
  }

  public R call(
      Object token,
      String from,
      Object to,
      Object context,
      Object newContext,
      Object version,
      Object newVersion) {
    return apply(
        token,
        byRow(from),
        to == null ? null : KeyVersions.paired(byRow(to.toString())),
        KeyVersions.pairContext(rowContext(version, context), rowContext(newVersion, newContext)));
  }

  private static String byRow(String policy) {
    return policy == null ? null : KeyVersions.byRow(policy, "");
  }

  private byte[] rowContext(Object version, Object context) {
    try {
      return KeyVersions.rowContext(JavaValues.toBytes(version), JavaValues.toBytes(context));
    } catch (CellveilException e) {
      throw Errors.forSpark(name, e);
    }
  }

  @SuppressWarnings("unchecked") // The class's name and its type argument say the same.
  private R apply(Object value, String policy, Object extra, Object context) {
    if (value == null) {
      return null;
    }
    try {
      List<Object> elements = function.takesArray ? elements(value) : null;
      Object first = elements == null ? value : firstPresent(elements);
      SqlType input = JavaValues.sqlType(first);
      Binding binding =
          bindings().find(input, JavaValues.toBytes(policy), JavaValues.toBytes(extra));
      byte[] contextBytes = JavaValues.toBytes(context);
      // An array of NULLs has no type to refuse.
      SqlType output = first == null ? input : checkedOutput(binding);
      if (!function.returnsArray) {
        byte[] found = binding.apply(toBytes(input, value), contextBytes);
        return (R) JavaValues.fromBytes(output, found, result == Kind.TEXT);
      }
      Stream<Object> values = elements == null ? Stream.of(value) : elements.stream();
      byte[][] bytes = values.map(one -> toBytes(input, one)).toArray(byte[][]::new);
      return (R) toArray(output, binding.applyForArray(bytes, contextBytes));
    } catch (CellveilException e) {
      throw Errors.forSpark(name, e);
    }
  }

  /** Spark has replaced what is not UTF-8 by now, so only the trace of that can be seen. */
  private byte[] toBytes(SqlType input, Object value) {
    if (function.operation == Operation.PROTECT
        && value instanceof String
        && ((String) value).indexOf(REPLACEMENT) >= 0) {
      Warnings.logOnce(
          "a value holds U+FFFD, which Spark gives a plain UDF in place of bytes that are not"
              + " UTF-8; to protect those bytes, cast the column to BINARY");
    }
    return JavaValues.toBytes(input, value);
  }

  private static List<Object> elements(Object array) {
    if (!(array instanceof Iterable)) {
      throw Signature.notAnArray(array.getClass().getSimpleName());
    }
    return ScalaValues.toList(array, Object.class);
  }

  private static Object firstPresent(List<Object> elements) {
    return elements.stream().filter(Objects::nonNull).findFirst().orElse(null);
  }

  private Object toArray(SqlType type, byte[][] results) {
    if (result == Kind.BINARY) {
      return results;
    }
    return Arrays.stream(results)
        .map(bytes -> JavaValues.fromBytes(type, bytes, true))
        .toArray(String[]::new);
  }

  /** Left to Spark, a wrong result type would fail with a message that quotes the result. */
  private SqlType checkedOutput(Binding binding) {
    SqlType output = binding.output();
    boolean binary = output.kind == Kind.BINARY;
    if (output.kind != result && (binary || result != Kind.TEXT)) {
      throw ErrorKind.WRONG_TYPE.error(
          "for " + binding.input + " this policy gives " + output,
          binary ? "use the function that ends in _binary" : "use the function without a suffix");
    }
    return output;
  }

  private Bindings bindings() {
    Bindings known = taskBindings;
    return known == null ? readBindings() : known;
  }

  private Bindings readBindings() {
    if (exposedKey != null) {
      throw exposedKey;
    }
    Settings settings = Settings.current();
    Object version = settings.version();
    Map.Entry<Object, Bindings> earlier = driverBindings;
    if (earlier != null && earlier.getKey().equals(version)) {
      return earlier.getValue();
    }
    Setup setup =
        registered == null || settings.seesSession()
            ? Setup.forFunction(function, settings, registered)
            : registered;
    Bindings fresh = new SparkBindings(function, setup, usage);
    if (version == null) {
      taskBindings = fresh;
    } else {
      driverBindings = Map.entry(version, fresh);
    }
    return fresh;
  }
}
