package dev.cellveil.trino;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.audit.Caller;
import dev.cellveil.internal.audit.Sink;
import dev.cellveil.internal.audit.Tally;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.Bindings;
import dev.cellveil.internal.sql.SqlEngine;
import dev.cellveil.internal.sql.SqlFunction;
import io.airlift.slice.Slice;
import io.trino.spi.connector.ConnectorSession;
import io.trino.spi.function.BoundSignature;

/**
 * One call in a query, on one thread at a time.
 *
 * <p>Every check waits for the first row: Trino reports what fails earlier as a compiler error.
 */
final class Call extends Bindings {
  private final Engine engine;
  private final BoundSignature signature;

  /** Null unless the call is one of {@code [functions]}. */
  private final byte[] fixedPolicy;

  private ConnectorSession session;
  private Codec input;
  private Codec output;
  private Beside beside;

  /** {@code function} is null if the coordinator declared one that this node does not. */
  Call(Engine engine, BoundSignature signature, SqlFunction function, String fixedPolicy) {
    super(function, "rpad(column, width, ' ')", 1);
    this.engine = engine;
    this.signature = signature;
    this.fixedPolicy = fixedPolicy == null ? null : fixedPolicy.getBytes(UTF_8);
  }

  /** The first argument is never null. */
  Object apply(ConnectorSession current, Object[] arguments) {
    if (current != session) {
      // Bindings count for the query that made them.
      if (session != null && !session.getQueryId().equals(current.getQueryId())) {
        forget();
      }
      session = current;
    }
    try {
      if (input == null) {
        prepare();
      }
      byte[] policy = fixedPolicy == null ? bytes(arguments[1]) : fixedPolicy;
      // Where reprotect names no target, the policy is its own.
      byte[] extra =
          !function.takesExtra ? null : arguments.length > 2 ? bytes(arguments[2]) : policy;
      Binding binding = find(input.sqlType, policy, extra);
      byte[] context = beside.ofRow(arguments, binding);
      return function.returnsArray
          ? output.toBlock(binding.applyForArray(input.toRows(arguments[0]), context))
          : output.fromBytes(binding.apply(input.toBytes(arguments[0]), context));
    } catch (CellveilException e) {
      if (e.kind().isBadValue() && function.is(SqlFunction.Trait.LENIENT)) {
        return null;
      }
      throw Errors.forTrino(signature.getName().functionName(), e);
    }
  }

  private static byte[] bytes(Object text) {
    return text == null ? null : ((Slice) text).getBytes();
  }

  private void prepare() {
    if (function == null) {
      throw ErrorKind.INVALID_CONFIG.error(
          "a worker's policy file or component differs from the coordinator's",
          "give every node the same file, and restart those that read an older one");
    }
    beside = new Beside(function, signature);
    output = Codec.ofElements(signature.getReturnType());
    input = Codec.ofElements(signature.getArgumentType(0));
  }

  @Override
  protected SqlEngine engine(String policy, byte[] key) {
    return function.takesKey ? engine.inline(policy, key) : engine.file;
  }

  @Override
  protected String toOpen(String policy, boolean isTarget) {
    return beside.toOpen(policy, isTarget);
  }

  @Override
  protected Sink sinkBesideKey() {
    return Internals.of(engine.file.library()).sink();
  }

  @Override
  protected Caller caller(Sink sink) {
    return new Caller("trino", session.getUser(), session.getQueryId());
  }

  /** Trino settles a call's type from its arguments' types, before any policy is known. */
  @Override
  protected void check(Binding binding) {
    String writer = "policy \"%s\"".formatted(Tally.bareName(binding.writer().info().name()));
    boolean isAsDeclared = binding.output().equals(output.sqlType);
    if (!isAsDeclared && function == SqlFunction.PROTECT_TEXT) {
      throw ErrorKind.WRONG_TYPE.error(
          "the tokens of %s keep the type %s".formatted(writer, input), "use protect");
    }
    if (!isAsDeclared) {
      throw ErrorKind.WRONG_TYPE.error(
          "%s turns %s into text, and in Trino the result has the argument's type"
              .formatted(writer, input),
          input.sqlType.isRaw()
              ? "use protect_text on the value; a cast would not give the token of other engines"
              : "cast the first argument to %s, which gives the same tokens"
                  .formatted(function.takesArray ? "ARRAY(VARCHAR)" : "VARCHAR"));
    }
    if (function == SqlFunction.PROTECT_DETERMINISTIC && !binding.writer().info().deterministic()) {
      throw ErrorKind.NOT_PERMITTED.error(
          writer + " gives a new token each time",
          "use protect; to look values up, keep an hmac or siv column beside this one");
    }
  }
}
