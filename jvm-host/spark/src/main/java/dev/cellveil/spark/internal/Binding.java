package dev.cellveil.spark.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.BatchResult;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import java.util.Arrays;
import java.util.Map;
import java.util.function.LongConsumer;

/** A function bound to its open policy. It works on bytes, and counts what it does. */
final class Binding {
  private final SqlFunction function;
  private final byte[] policyArgument;
  private final byte[] extraArgument;
  private final Engine engine;
  private final Policy policy;
  private final Policy target;
  private final LongConsumer done;
  private final LongConsumer failed;

  /** {@code extra} is the key or the target policy, for the functions that take one. */
  Binding(SqlFunction function, Setup setup, Usage usage, byte[] policyText, byte[] extra) {
    this.function = function;
    policyArgument = present(policyText, function.policyRole()).clone();
    extraArgument =
        function.common.takesExtra()
            ? present(extra, function.common.takesKey() ? "key" : "target policy").clone()
            : null;
    String text = new String(policyText, UTF_8);
    engine = function.common.takesKey() ? Engine.inline(setup, text, extra) : Engine.of(setup);
    String name = function.common.takesKey() ? engine.inlineName() : text;
    policy = function.takesUrl() ? engine.openUrl(text) : engine.open(name);
    target = function == SqlFunction.REPROTECT ? engine.open(new String(extra, UTF_8)) : null;
    done = usage.done(function.takesUrl() ? Usage.BY_URL : name);
    failed = usage.failed(function.takesUrl() ? Usage.BY_URL : name);
  }

  /** A NULL here must not give NULL, which would drop the value unnoticed. */
  static byte[] present(byte[] argument, String name) {
    if (argument == null) {
      throw new CellveilException(
          ErrorKind.INVALID_ARGUMENT, "the " + name + " is NULL", "pass a " + name);
    }
    return argument;
  }

  boolean serves(byte[] policyText, byte[] extra) {
    return Arrays.equals(policyArgument, policyText) && Arrays.equals(extraArgument, extra);
  }

  ValueType resultType(ValueType input) {
    if (function.takesUrl()) {
      return function.typeUnderAnyPolicy(input);
    }
    String targetName = target == null ? null : target.info().name();
    return function.resultType(engine.library, policy.info().name(), targetName, input);
  }

  /** Returns null only for a bad value under a {@code try_} function. */
  byte[] apply(ValueType type, byte[] value, byte[] context) {
    try {
      byte[] result =
          target == null
              ? policy.apply(function.common.operation, type, value, context)
              : policy.reprotect(target, type, value, context);
      done.accept(1);
      return result;
    } catch (CellveilException e) {
      failed.accept(1);
      if (function.common.isLenient() && e.kind().isBadValue()) {
        return null;
      }
      throw e;
    }
  }

  byte[][] search(ValueType type, byte[] value, byte[] context) {
    try {
      byte[][] tokens = policy.searchTokens(type, value, context).toArray(new byte[0][]);
      done.accept(1);
      return tokens;
    } catch (CellveilException e) {
      failed.accept(1);
      throw e;
    }
  }

  byte[][] applyToEach(ValueType type, byte[][] values, byte[] context) {
    byte[][] contexts = null;
    if (context != null) {
      contexts = new byte[values.length][];
      Arrays.fill(contexts, context);
    }
    BatchResult result = policy.applyBatch(function.common.operation, type, values, contexts);
    if (!result.failures().isEmpty()) {
      failed.accept(result.failures().size());
      Map.Entry<Integer, CellveilException> first = result.failures().entrySet().iterator().next();
      throw Errors.at("element " + first.getKey(), first.getValue());
    }
    long count = 0;
    for (byte[] value : values) {
      count += value == null ? 0 : 1;
    }
    done.accept(count);
    return result.values();
  }
}
