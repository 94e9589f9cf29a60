package dev.cellveil.spark.internal;

import dev.cellveil.CellveilException;
import dev.cellveil.ValueType;
import java.io.Serializable;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataType;
import scala.runtime.AbstractFunction4;

/**
 * One call in a query, applied to Spark's internal values: value, policy, extra argument, context.
 *
 * <p>Generated code sees it as a Scala function, so it compiles on threads that cannot see this
 * JAR. Each task deserializes its own copy.
 */
final class Call extends AbstractFunction4<Object, Object, Object, Object, Object>
    implements Serializable {
  private static final long serialVersionUID = 1L;

  final SqlFunction function;
  final Signature signature;
  private final Setup setup;
  private final Usage usage;
  private final String place;

  /** Arguments that were constant at analysis, or null. A key is held here to keep it unprinted. */
  private final byte[] policy;

  private final byte[] extra;
  private final String id;

  private transient volatile Bindings bindings;
  private transient Binding constantBinding;
  private transient Boolean opensOnDriver;

  Call(
      SqlFunction function,
      Signature signature,
      Setup setup,
      Usage usage,
      String place,
      byte[] policy,
      byte[] extra) {
    this.function = function;
    this.signature = signature;
    this.setup = setup;
    this.usage = usage;
    this.place = place;
    this.policy = policy;
    this.extra = extra;
    id = Digest.of(function, setup.id, policy, extra);
  }

  @Override
  public Object apply(Object value, Object rowPolicy, Object rowExtra, Object rowContext) {
    if (value == null) {
      return null;
    }
    try {
      Binding binding = constantBinding;
      if (binding == null) {
        binding = bind(rowPolicy, rowExtra);
      }
      byte[] context = CatalystValues.toBytes(signature.context, rowContext);
      if (function.common.returnsArray()) {
        return applyForArray(binding, value, context);
      }
      byte[] bytes = CatalystValues.toBytes(signature.input, value);
      return CatalystValues.fromBytes(
          signature.output, binding.apply(signature.input, bytes, context));
    } catch (CellveilException e) {
      throw Errors.forSpark(place, e);
    }
  }

  private ArrayData applyForArray(Binding binding, Object value, byte[] context) {
    ValueType input = signature.input;
    byte[][] results;
    if (function.common.takesArray()) {
      ArrayData array = (ArrayData) value;
      DataType elementType = CatalystValues.dataType(input);
      byte[][] values = new byte[array.numElements()][];
      for (int i = 0; i < values.length; i++) {
        values[i] =
            array.isNullAt(i) ? null : CatalystValues.toBytes(input, array.get(i, elementType));
      }
      results = binding.applyToEach(input, values, context);
    } else {
      results = binding.search(input, CatalystValues.toBytes(input, value), context);
    }
    Object[] elements = new Object[results.length];
    for (int i = 0; i < elements.length; i++) {
      elements[i] = CatalystValues.fromBytes(signature.output, results[i]);
    }
    return new GenericArrayData(elements);
  }

  private Binding bind(Object rowPolicy, Object rowExtra) {
    if (bindings == null) {
      bindings = new Bindings(function, setup, usage);
    }
    Binding binding =
        bindings.find(
            policy == null ? CatalystValues.toBytes(ValueType.TEXT, rowPolicy) : policy,
            extra == null ? CatalystValues.toBytes(ValueType.TEXT, rowExtra) : extra);
    if (hasConstantPolicy()) {
      constantBinding = binding;
    }
    return binding;
  }

  boolean hasConstantPolicy() {
    return policy != null && (extra != null || !function.common.takesExtra());
  }

  /**
   * Whether the optimizer may replace this call on constants with its result. Never for a reveal,
   * which would put plaintext in the plan, nor where only executors can fetch the key.
   */
  boolean canFold() {
    if (!function.returnsTokens() || !signature.deterministic || !hasConstantPolicy()) {
      return false;
    }
    if (opensOnDriver == null) {
      try {
        bind(null, null);
        opensOnDriver = true;
      } catch (CellveilException e) {
        // If executors fail the same way, they report it.
        opensOnDriver = false;
      }
    }
    return opensOnDriver;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Call && id.equals(((Call) other).id);
  }

  /** Leaves the keys out, as Spark shows hashes of plans. */
  @Override
  public int hashCode() {
    return function.name().hashCode();
  }

  @Override
  public String toString() {
    return function.sqlName();
  }
}
