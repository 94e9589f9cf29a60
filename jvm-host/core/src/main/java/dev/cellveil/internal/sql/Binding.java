package dev.cellveil.internal.sql;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.BatchResult;
import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Policy;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.adapters.Rules;
import dev.cellveil.internal.adapters.Trial;
import dev.cellveil.internal.audit.Tally;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.Objects;
import java.util.function.LongConsumer;

/** A function bound to a type and an open policy. It works on bytes, and counts what it does. */
public final class Binding {
  /** Stands for every vault key that a URL names, where policies are counted. */
  public static final String BY_URL = "(url)";

  /** Stands in the audit log for every policy that comes with its key. */
  public static final String BY_KEY = "(key)";

  public final SqlType input;

  private final Bindings owner;
  private final SqlFunction function;
  private final byte[] policyArgument;
  private final byte[] extraArgument;
  private final Cellveil library;
  private final String name;
  private final String targetName;
  private final Policy policy;
  private final Policy target;
  private final LongConsumer done;
  private final LongConsumer failed;

  /** Null unless the audit log is written here. */
  private final Tally tally;

  /** These two are made when first needed. Threads may race on them harmlessly. */
  private Padding padding;

  private SqlType output;

  Binding(Bindings owner, SqlType input, byte[] policyText, byte[] extra) {
    this.owner = owner;
    this.input = input;
    function = owner.function;
    policyArgument = policyText.clone();
    extraArgument = function.takesExtra ? present(extra, function.extraRole()).clone() : null;
    if (input.isRaw() && function.takesUrl) {
      throw needsPolicy(input);
    }
    String text = new String(policyText, UTF_8);
    SqlEngine engine = owner.engine(text, extra);
    library = engine.library();
    name = function.takesKey ? library.policyNames().get(0) : text;
    targetName = function == SqlFunction.REPROTECT ? new String(extra, UTF_8) : null;
    Policy opened = engine.open(function, owner.toOpen(input.policy(library, name), false));
    policy = Internals.unaudited(opened);
    target =
        targetName == null
            ? null
            : engine.open(function, owner.toOpen(input.policy(library, targetName), true));
    tally = owner.tally(library, function.takesUrl ? BY_URL : name, targetName);
    LongConsumer successes = owner.counter(Tally.bareName(name), false);
    LongConsumer failures = owner.counter(Tally.bareName(name), true);
    done = tally == null ? successes : successes.andThen(tally::done);
    failed = tally == null ? failures : failures.andThen(tally::failed);
  }

  /** A NULL here must not give NULL, which would drop the value unnoticed. */
  public static byte[] present(byte[] argument, String name) {
    if (argument == null) {
      throw ErrorKind.INVALID_ARGUMENT.error("the " + name + " is NULL", "pass a " + name);
    }
    return argument;
  }

  public static CellveilException needsPolicy(SqlType raw) {
    return raw.refusal("with a key URL or a policy for each row", "name one policy, as a literal");
  }

  boolean serves(SqlType type, byte[] policyText, byte[] extra) {
    return (type == input || type.equals(input))
        && Arrays.equals(policyArgument, policyText)
        && Arrays.equals(extraArgument, extra);
  }

  /** The policy that makes the result. */
  public Policy writer() {
    return target == null ? policy : target;
  }

  /** The type of the result, or of its elements. */
  public SqlType output() {
    SqlType known = output;
    if (known == null) {
      known =
          function.takesUrl
              ? function.typeUnderAnyPolicy(input)
              : function.resultType(library, name, targetName, input);
      output = known;
    }
    return known;
  }

  public Padding padding() {
    Padding known = padding;
    if (known == null) {
      known = new Padding(library, policy, function.operation, owner.paddedColumn);
      padding = known;
    }
    return known;
  }

  /** Null for a bad value under a {@code try_} function, and a token that names no version. */
  public byte[] apply(byte[] value, byte[] context) {
    return function == SqlFunction.TOKEN_VERSION
        ? versionOf(value)
        : applyAsItIs(unpadded(value, context), context);
  }

  private byte[] versionOf(byte[] token) {
    boolean isText = input.valueType.equals(SqlType.TEXT.valueType);
    byte[][] cell = {isText && Padding.isPadded(token) ? Padding.trim(token) : token};
    int version = policy.keyVersions(input.valueType, cell)[0];
    return version > 0 ? Integer.toString(version).getBytes(UTF_8) : null;
  }

  /** What the policy is given for a value, which differs for a CHAR alone. */
  public byte[] unpadded(byte[] value, byte[] context) {
    return input.kind == SqlType.Kind.CHAR ? padding().input(value, context) : value;
  }

  private byte[] applyAsItIs(byte[] value, byte[] context) {
    try {
      admit();
      byte[] result =
          target == null
              ? policy.apply(function.operation, input.valueType, value, context)
              : policy.reprotect(target, input.valueType, value, context);
      done.accept(1);
      return result;
    } catch (CellveilException e) {
      return recover(e, value, context);
    }
  }

  private byte[] recover(CellveilException error, byte[] value, byte[] context) {
    // A token keeps the padding of a CHAR through expressions that no longer have that type.
    if (error.kind() == ErrorKind.INVALID_TOKEN
        && input.equals(SqlType.TEXT)
        && Padding.isPadded(value)
        && !policy.info().method().equals("ff1")) {
      return applyAsItIs(Padding.trim(value), context);
    }
    failed.accept(1);
    if (function.is(SqlFunction.Trait.LENIENT) && error.kind().isBadValue()) {
      return null;
    }
    throw stop(error);
  }

  private void admit() {
    if (tally != null) {
      tally.admit();
    }
  }

  private CellveilException stop(CellveilException error) {
    return tally == null ? error : tally.stop(error);
  }

  /** Whether its trials are of numbers. */
  public boolean takesNumbers() {
    return input.fitsLong() && input.equals(output()) && Internals.of(library).hasNumbers();
  }

  /** The most bytes that a value of a trial may have. */
  public int longestInTrial() {
    return target == null
        ? Math.min(
            Trial.MOST_BYTES,
            Internals.fasterAloneFrom(policy, function.operation, input.valueType) - 1)
        : Trial.MOST_BYTES;
  }

  /** Runs a trial. Each result counts only once it is {@link #used}. */
  public void attempt(Trial trial) {
    Internals.attempt(policy, target, function.operation, input.valueType, trial);
  }

  /** Comes before a trial's result is handed out, and counts or refuses it as a call would. */
  public void used() {
    try {
      admit();
      done.accept(1);
    } catch (CellveilException e) {
      failed.accept(1);
      throw stop(e);
    }
  }

  /** A busy policy logs its warnings only at times, so the last are asked for. */
  public void logNotes() {
    Rules.of(library).logNotes();
  }

  /** For a function that returns an array: the elements of its argument, or else the one value. */
  public byte[][] applyForArray(byte[][] values, byte[] context) {
    Arrays.setAll(values, index -> unpadded(values[index], context));
    return function.takesArray ? applyToEach(values, context) : search(values[0], context);
  }

  private byte[][] search(byte[] value, byte[] context) {
    try {
      byte[][] tokens = policy.searchTokens(input.valueType, value, context).toArray(byte[][]::new);
      done.accept(1);
      return tokens;
    } catch (CellveilException e) {
      failed.accept(1);
      throw stop(e);
    }
  }

  private byte[][] applyToEach(byte[][] values, byte[] context) {
    byte[][] contexts =
        context == null ? null : Collections.nCopies(values.length, context).toArray(byte[][]::new);
    BatchResult result;
    try {
      admit();
      result = policy.applyBatch(function.operation, input.valueType, values, contexts);
    } catch (CellveilException e) {
      failed.accept(1);
      throw stop(e);
    }
    if (!result.failures().isEmpty()) {
      failed.accept(result.failures().size());
      // A fault of keys or policy goes first, or Trino's TRY would hide it behind a bad value.
      var first =
          Collections.min(
              result.failures().entrySet(),
              Comparator.comparing(entry -> entry.getValue().kind().isBadValue()));
      CellveilException error = stop(first.getValue());
      String place = "element " + (first.getKey() + owner.firstElement) + ": ";
      throw new CellveilException(
          error.kind(), place + error.problem(), error.remedy(), error.getCause());
    }
    done.accept(Arrays.stream(values).filter(Objects::nonNull).count());
    return result.values();
  }
}
