package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.ValueType;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.SqlFunction;
import dev.cellveil.spark.internal.engine.Usage;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.values.JavaValues;
import dev.cellveil.spark.internal.values.RawType;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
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

  private final String name = sqlName(getClass());
  private final SqlFunction function;
  private final ValueType.Kind result;
  private final Usage usage;
  private Setup registered;
  private CellveilException exposedKey;

  private transient volatile Bindings taskBindings;

  /** The driver's copy outlives the query, so its bindings last only until a setting changes. */
  private transient volatile Map.Entry<Object, Bindings> driverBindings;

  /** The last binding and input type found to give this UDF's result type. */
  private transient Checked checked;

  protected PlainUdf() {
    function = functionOf(name);
    result = JavaValues.kindOfSuffix(name);

    Settings settings = Settings.current();
    List<String> policies = List.of(Usage.OTHER);
    if (settings.session != null) {
      try {
        registered = Setup.forFunction(function, settings, registered);
        policies = Engine.of(registered).countedPolicies(function);
      } catch (CellveilException e) {
        // Settings may be put right before the first call, but a logged key stays logged.
        exposedKey = e.kind() == ErrorKind.INVALID_KEY ? e : null;
      }
      // A Spark 3.5 Connect server loads each UDF's classes anew, and so each has its own cache.
      Engine.forgetUnused();
    }
    usage = new Usage(settings, function, policies);
  }

  static SqlFunction functionOf(String sqlName) {
    return SqlFunction.named(
        sqlName.replaceFirst("(_with_context|_to)?(_binary|_long|_date)?$", ""));
  }

  public static String sqlName(Class<?> udf) {
    return udf.getSimpleName().replaceAll("(?<=.)(?=[A-Z])", "_").toLowerCase(Locale.ROOT);
  }

  public R call(Object value, String policy) {
    return call(value, policy, function.common.takesExtra() ? policy : null, null);
  }

  public R call(Object value, String policy, Object third) {
    return function.common.takesExtra()
        ? call(value, policy, third, null)
        : call(value, policy, null, third);
  }

  @SuppressWarnings("unchecked") // The class's name and its type argument say the same.
  public R call(Object value, String policy, Object extra, Object context) {
    if (value == null) {
      return null;
    }
    try {
      List<Object> elements = function.common.takesArray() ? elements(value) : null;
      RawType raw = JavaValues.rawType(elements == null ? value : firstPresent(elements));
      Binding binding =
          bindings().forType(raw).find(JavaValues.toBytes(policy), JavaValues.toBytes(extra));
      byte[] contextBytes = JavaValues.toBytes(context);
      return (R)
          (elements == null
              ? apply(binding, raw, value, contextBytes)
              : applyToEach(binding, raw, elements, contextBytes));
    } catch (CellveilException e) {
      throw Errors.forSpark(name, e);
    }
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

  private Object apply(Binding binding, RawType raw, Object value, byte[] context) {
    Checked types = check(binding, raw, value);
    byte[] bytes = types.toBytes(value);
    return function.common.returnsArray()
        ? toArray(types, binding.search(types.input, bytes, context))
        : JavaValues.fromBytes(result, types.spell(binding.apply(types.input, bytes, context)));
  }

  private Object applyToEach(Binding binding, RawType raw, List<Object> values, byte[] context) {
    Object first = firstPresent(values);
    if (first == null) {
      return result == ValueType.Kind.BINARY
          ? new byte[values.size()][]
          : new String[values.size()];
    }
    Checked types = check(binding, raw, first);
    byte[][] bytes = values.stream().map(types::toBytes).toArray(byte[][]::new);
    return toArray(types, binding.applyToEach(types.input, bytes, context));
  }

  private Object toArray(Checked types, byte[][] results) {
    if (result == ValueType.Kind.BINARY) {
      return results;
    }
    return Arrays.stream(results)
        .map(bytes -> bytes == null ? null : new String(types.spell(bytes), UTF_8))
        .toArray(String[]::new);
  }

  /** Left to Spark, a wrong result type would fail with a message that quotes the result. */
  private Checked check(Binding binding, RawType raw, Object value) {
    ValueType input = raw == null ? JavaValues.valueType(value) : ValueType.BINARY;
    Checked last = checked;
    if (last != null && last.binding == binding && last.input.equals(input)) {
      return last;
    }
    ValueType actual = binding.resultType(input);
    boolean keepsRawType = raw != null && actual.equals(ValueType.BINARY);
    actual = keepsRawType ? ValueType.TEXT : actual;
    boolean binary = actual.kind() == ValueType.Kind.BINARY;
    if (actual.kind() != result && (binary || result != ValueType.Kind.TEXT)) {
      throw new CellveilException(
          ErrorKind.WRONG_TYPE,
          "for " + (raw == null ? input : raw) + " this policy gives " + actual,
          binary ? "use the function that ends in _binary" : "use the function without a suffix");
    }
    Checked types = new Checked(binding, input, raw, keepsRawType);
    checked = types;
    return types;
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
    Bindings fresh = new Bindings(function, setup, usage, null);
    if (version == null) {
      taskBindings = fresh;
    } else {
      driverBindings = Map.entry(version, fresh);
    }
    return fresh;
  }

  private static final class Checked {
    final Binding binding;
    final ValueType input;
    private final RawType raw;
    private final boolean keepsRawType;

    Checked(Binding binding, ValueType input, RawType raw, boolean keepsRawType) {
      this.binding = binding;
      this.input = input;
      this.raw = raw;
      this.keepsRawType = keepsRawType;
    }

    byte[] toBytes(Object value) {
      return raw == null ? JavaValues.toBytes(value) : JavaValues.toBytes(raw, value);
    }

    /** No plain UDF returns a raw type, so such a result comes as text. */
    byte[] spell(byte[] result) {
      return keepsRawType && result != null ? JavaValues.toText(raw, result) : result;
    }
  }
}
