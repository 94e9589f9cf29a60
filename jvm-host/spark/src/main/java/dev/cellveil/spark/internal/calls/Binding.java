package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.BatchResult;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import dev.cellveil.internal.adapters.Padding;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.SqlFunction;
import dev.cellveil.spark.internal.engine.Usage;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.values.RawType;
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

  /** Made when a CHAR first needs it. Threads may race on it harmlessly. */
  private Padding padding;

  /** {@code extra} is the key or the target policy, for the functions that take one. */
  Binding(
      SqlFunction function,
      Setup setup,
      Usage usage,
      byte[] policyText,
      byte[] extra,
      RawType raw) {
    this.function = function;
    policyArgument = present(policyText, function.policyRole()).clone();
    extraArgument =
        function.common.takesExtra()
            ? present(extra, function.common.takesKey() ? "key" : "target policy").clone()
            : null;
    String text = new String(policyText, UTF_8);
    engine = function.common.takesKey() ? Engine.inline(setup, text, extra) : Engine.of(setup);
    String name = function.common.takesKey() ? engine.inlineName() : text;
    if (raw != null && function.takesUrl()) {
      throw raw.refusalWithoutPolicy();
    }
    String settings = raw == null ? "" : raw.settingsFor(engine);
    policy = function.takesUrl() ? engine.openUrl(text) : engine.open(name + settings);
    target =
        function == SqlFunction.REPROTECT ? engine.open(new String(extra, UTF_8) + settings) : null;
    String counted = function.takesUrl() ? Usage.BY_URL : Engine.bareName(name);
    done = usage.done(counted);
    failed = usage.failed(counted);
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

  Padding padding() {
    Padding known = padding;
    if (known == null) {
      known = new Padding(engine.library, policy, function.common.operation, "concat(column)");
      padding = known;
    }
    return known;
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
      return recover(e, type, value, context);
    }
  }

  private byte[] recover(CellveilException error, ValueType type, byte[] value, byte[] context) {
    // A token keeps the padding of a CHAR through expressions that no longer have that type.
    if (error.kind() == ErrorKind.INVALID_TOKEN
        && type.equals(ValueType.TEXT)
        && Padding.isPadded(value)
        && !policy.info().method().equals("ff1")) {
      return apply(type, Padding.trim(value), context);
    }
    failed.accept(1);
    if (function.common.isLenient() && error.kind().isBadValue()) {
      return null;
    }
    throw error;
  }

  /** A busy policy logs its warnings only at times, so the last are asked for. */
  void logNotes() {
    engine.rules().logNotes();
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
