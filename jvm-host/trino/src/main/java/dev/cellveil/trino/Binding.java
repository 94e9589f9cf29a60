package dev.cellveil.trino;

import dev.cellveil.BatchResult;
import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import dev.cellveil.internal.adapters.Padding;
import io.airlift.slice.Slice;
import io.trino.spi.block.Block;
import io.trino.spi.function.BoundSignature;
import io.trino.spi.type.ArrayType;
import io.trino.spi.type.Type;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Objects;

/** A function bound to its types and its open policy. */
final class Binding {
  private final SqlFunction function;
  private final Slice policyArgument;
  private final Slice extraArgument;
  private final Codec input;
  private final Codec output;
  private final Codec contexts;
  private final Policy policy;
  private final Policy target;

  /** Null unless the value or the context is a CHAR. */
  private final Padding padding;

  Binding(
      Engine engine, SqlFunction function, BoundSignature signature, Slice policy, Slice extra) {
    this.function = function;
    boolean hasTarget = function == SqlFunction.REPROTECT;
    policyArgument = present(policy, "policy");
    extraArgument =
        function.common.takesExtra() ? present(extra, hasTarget ? "target policy" : "key") : null;
    input = new Codec(element(signature.getArgumentType(0)));
    output = new Codec(element(signature.getReturnType()));
    contexts =
        signature.getArity() == function.mostArguments()
            ? new Codec(signature.getArgumentTypes().getLast())
            : null;
    if (contexts != null && contexts.raw != null) {
      throw new CellveilException(
          ErrorKind.WRONG_TYPE,
          "a context cannot be of the type " + contexts,
          "cast it to VARCHAR, VARBINARY, an integer type, DECIMAL or DATE");
    }

    Cellveil library = function.common.takesKey() ? engine.inline(policy, extra) : engine.library;
    String name =
        function.common.takesKey() ? library.policyNames().getFirst() : policy.toStringUtf8();
    String settings = input.raw == null ? "" : input.raw.settings();
    this.policy = library.open(name + settings, engine.access);
    target = hasTarget ? library.open(extra.toStringUtf8() + settings, engine.access) : null;
    boolean takesChar = input.isChar() || contexts != null && contexts.isChar();
    padding =
        takesChar
            ? new Padding(
                library, this.policy, function.common.operation, "rpad(column, width, ' ')")
            : null;

    ValueType result =
        library.resultType(name + settings, function.common.operation, input.valueType);
    if (hasTarget) {
      result = library.resultType(target.info().name(), Operation.PROTECT, result);
    }
    requireDeclared(result, hasTarget ? extra.toStringUtf8() : name);
    if (function == SqlFunction.PROTECT_DETERMINISTIC) {
      requireDeterministic(name);
    }
  }

  private static Slice present(Slice argument, String name) {
    if (argument == null) {
      throw new CellveilException(
          ErrorKind.INVALID_ARGUMENT, "the " + name + " is NULL", "pass a " + name);
    }
    return argument.copy();
  }

  private static Type element(Type type) {
    return type instanceof ArrayType array ? array.getElementType() : type;
  }

  /** Trino settles a call's type from its arguments' types, before any policy is known. */
  private void requireDeclared(ValueType result, String writer) {
    if (result.equals(output.valueType)) {
      return;
    }
    if (function == SqlFunction.PROTECT_TEXT) {
      throw new CellveilException(
          ErrorKind.WRONG_TYPE,
          "the tokens of policy \"%s\" keep the type %s".formatted(writer, input),
          "use protect");
    }
    throw new CellveilException(
        ErrorKind.WRONG_TYPE,
        "policy \"%s\" turns %s into text, and in Trino the result has the argument's type"
            .formatted(writer, input),
        input.raw != null
            ? "use protect_text on the value; a cast would not give the token of other engines"
            : "cast the first argument to "
                + (function.common.takesArray() ? "ARRAY(VARCHAR)" : "VARCHAR")
                + ", which gives the same tokens");
  }

  private void requireDeterministic(String name) {
    if (!policy.info().deterministic()) {
      throw new CellveilException(
          ErrorKind.NOT_PERMITTED,
          "policy \"%s\" gives a new token each time".formatted(name),
          "use protect; to look values up, keep an hmac or siv column beside this one");
    }
  }

  boolean serves(Slice policy, Slice extra) {
    return policyArgument.equals(policy) && Objects.equals(extraArgument, extra);
  }

  Object apply(Object value, Object contextValue) {
    byte[] context = contextValue == null ? null : contexts.toBytes(contextValue);
    if (context != null && contexts.isChar()) {
      padding.checkContext(context);
    }
    if (function.common.takesArray()) {
      byte[][] elements = input.toRows((Block) value);
      Arrays.setAll(elements, index -> unpadded(elements[index], context));
      return output.toBlock(applyToEach(elements, context));
    }
    byte[] bytes = unpadded(input.toBytes(value), context);
    if (function == SqlFunction.SEARCH_TOKENS) {
      return output.toBlock(
          policy.searchTokens(input.valueType, bytes, context).toArray(byte[][]::new));
    }
    return output.fromBytes(
        target == null
            ? policy.apply(function.common.operation, input.valueType, bytes, context)
            : policy.reprotect(target, input.valueType, bytes, context));
  }

  private byte[] unpadded(byte[] value, byte[] context) {
    return input.isChar() ? padding.input(value, context) : value;
  }

  private byte[][] applyToEach(byte[][] values, byte[] context) {
    byte[][] repeated = null;
    if (context != null) {
      repeated = new byte[values.length][];
      Arrays.fill(repeated, context);
    }
    BatchResult result =
        policy.applyBatch(function.common.operation, input.valueType, values, repeated);
    // A fault of keys or policy goes first, or TRY would hide it behind a bad value.
    var failure =
        result.failures().entrySet().stream()
            .min(Comparator.comparing(entry -> entry.getValue().kind().isBadValue()));
    if (failure.isPresent()) {
      // Trino counts elements from one.
      throw Errors.at("element " + (failure.get().getKey() + 1), failure.get().getValue());
    }
    return result.values();
  }
}
