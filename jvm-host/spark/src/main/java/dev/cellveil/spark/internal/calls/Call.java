package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.KeyVersions;
import dev.cellveil.Operation;
import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.audit.Tally;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.Bindings;
import dev.cellveil.internal.sql.Digest;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.Usage;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Warnings;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.io.Serializable;
import java.util.Arrays;
import java.util.Objects;
import java.util.UUID;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.util.TaskCompletionListener;
import scala.runtime.AbstractFunction7;

/**
 * One call in a query, applied to Spark's internal values of the children of its {@link
 * CellveilExpression}.
 *
 * <p>Generated code sees it as a Scala function and a Runnable, so it compiles on threads that
 * cannot see this JAR. Each task deserializes its own copy.
 */
@SuppressWarnings("serial") // Every type that Spark has is serializable.
public final class Call
    extends AbstractFunction7<Object, Object, Object, Object, Object, Object, Object, Object>
    implements Runnable, Serializable {
  private static final long serialVersionUID = 1L;
  private static final Pattern INSIDE_A_CELL = Pattern.compile("[{,]\\s*field\\s*=");
  private static final Pattern HOLDS_TO_VERSIONS = Pattern.compile("(oldest|only)_version");

  public final SqlFunction function;
  public final Signature signature;
  public final Source source;
  public final String place;

  /** The record of the result, or null. */
  public final String record;

  final Framing framing;

  /** That of the token which reprotect makes, or null if it is the same. */
  private final Framing anew;

  private final Setup setup;
  private final Usage usage;
  private final SqlType input;
  private final DataType elementType;

  /** Arguments that were constant at analysis, or null. A key is held here to keep it unprinted. */
  private final byte[] policy;

  private final byte[] extra;

  /** The policy, with any setting that the source's record asks for. */
  final byte[] policyToOpen;

  private final String id;

  private transient volatile Bindings bindings;
  private transient Binding constantBinding;
  private transient Boolean opensOnDriver;

  Call(
      SqlFunction function,
      Signature signature,
      Setup setup,
      Usage usage,
      Source source,
      Framing framing,
      Framing anew,
      byte[] policy,
      byte[] extra) {
    this.function = function;
    this.signature = signature;
    this.setup = setup;
    this.usage = usage;
    this.source = source;
    this.framing = framing;
    this.anew = anew;
    this.policy = policy;
    this.extra = extra;
    place = source.place(function);
    boolean isChar = source.charWidth() > 0 && signature.input.equals(SqlType.TEXT);
    input = isChar ? SqlType.CHAR : signature.input;
    elementType = CatalystValues.dataType(input);
    boolean hasCharContext = framing.hasCharContext || (anew != null && anew.hasCharContext);
    boolean takesChar = isChar || hasCharContext;
    policyToOpen = checkRecord();
    record = writeRecord();
    // Spark merges calls that are equal, and two that draw nonces must never be.
    Object identity = signature.deterministic ? null : UUID.randomUUID();
    id =
        Digest.of(
            function,
            setup.id,
            policyToOpen,
            target(extra),
            takesChar,
            identity,
            source.inLambda());
    if (keepsPadding()) {
      Warnings.log(
          place
              + ": the column is CHAR("
              + source.charWidth()
              + "), and its padding becomes part of each token",
          "lookups and masks will be wrong for shorter values unless you pass rtrim(column)");
    }
  }

  /** This call, once more is known of the columns that it is given. */
  Call from(Source value, Source context) {
    return value.equals(source) && Objects.equals(context, framing.context)
        ? this
        : new Call(
            function, signature, setup, usage, value, framing.with(context), anew, policy, extra);
  }

  /** That of the policy file, or of none where the policy is inline. */
  public Engine engine() {
    return Engine.of(setup);
  }

  /** Only a policy of the file has records, and one for a field inside a cell has its own. */
  private boolean usesRecords() {
    return hasConstantPolicy()
        && !function.takesKey
        && !function.takesUrl
        && function != SqlFunction.TOKEN_VERSION
        && !INSIDE_A_CELL.matcher(new String(policy, UTF_8)).find();
  }

  private byte[] checkRecord() {
    if (source.record() == null || !usesRecords()) {
      return framing.policy(policy);
    }
    return records()
        .admit(function.operation, use(policy, framing), source.record(), place)
        .getBytes(UTF_8);
  }

  /** Checks the records that the column itself does not show, as after a union or an explode. */
  public void admit(Origin input) {
    // Tasks would refuse too, but only after an overwrite has deleted the old files.
    usage.admit();
    if (!usesRecords()) {
      return;
    }
    for (String brought : input.records) {
      if (!brought.equals(source.record())) {
        records().admit(function.operation, use(policy, framing), brought, place);
      }
    }
    if (input.hasUnknown && input.records.stream().anyMatch(ColumnRecords::isOfTokens)) {
      Warnings.log(
          place + ": some of its rows are tokens, and no record says that the others are",
          "protect those before the union or the condition, or pass coalesce(column) if they are"
              + " tokens");
    }
  }

  private RecordKeeper records() {
    return new RecordKeeper(engine(), Warnings::log, "pass coalesce(column), which has none");
  }

  private String writeRecord() {
    if (!usesRecords() || function == SqlFunction.SEARCH_TOKENS) {
      return null;
    }
    Operation operation = function.returnsTokens() ? Operation.PROTECT : function.operation;
    RecordKeeper records = records();
    return records.strict ? records.write(operation, resultUse()) : null;
  }

  /** Refuses unless this record would still be true of a column that held this call's results. */
  public void requireFit(String columnRecord) {
    if (record != null && function != SqlFunction.REVEAL_MASKED) {
      Operation next = function.returnsTokens() ? Operation.REVEAL : Operation.PROTECT;
      engine().rules().checkRecord(next, resultUse(), columnRecord);
    }
  }

  private ColumnUse resultUse() {
    return use(function == SqlFunction.REPROTECT ? extra : policy, anew == null ? framing : anew);
  }

  private ColumnUse use(byte[] policyText, Framing side) {
    String text = new String(side.policy(policyText), UTF_8);
    boolean losesType = function.returnsTokens() && !signature.input.equals(signature.output);
    return records()
        .use(
            text,
            side.context == null ? null : side.context.name,
            losesType ? elementType.sql() : null);
  }

  /** Whether the padding of a CHAR goes into the tokens, as under a policy file of version 1. */
  public boolean keepsPadding() {
    return source.charWidth() > 0
        && function.operation == Operation.PROTECT
        && engine().fileVersion() == 1;
  }

  /** Whether whatever may be done with this call's results may be done with the other's. */
  boolean isLike(Call other) {
    return signature.fresh == other.signature.fresh
        && signature.matchesByCase == other.signature.matchesByCase
        && Objects.equals(record, other.record);
  }

  @Override
  public Object apply(
      Object value,
      Object rowPolicy,
      Object rowExtra,
      Object rowContext,
      Object version,
      Object rowNewContext,
      Object newVersion) {
    if (value == null) {
      return null;
    }
    try {
      Binding binding = constantBinding;
      if (binding == null) {
        binding = bind(rowPolicy, rowExtra);
      }
      byte[] context = frame(binding, rowContext, version, rowNewContext, newVersion);
      return function.returnsArray
          ? applyForArray(binding, value, context)
          : CatalystValues.fromBytes(
              signature.output, binding.apply(CatalystValues.toBytes(input, value), context));
    } catch (CellveilException e) {
      throw Errors.forSpark(place, e);
    }
  }

  /** The context as the component takes it, or null. */
  byte[] frame(
      Binding binding, Object context, Object version, Object newContext, Object newVersion) {
    byte[] first = framing.frame(binding, context, version);
    return anew == null
        ? first
        : KeyVersions.pairContext(first, anew.frame(binding, newContext, newVersion));
  }

  /** Whether a {@link CallBatch} can do its work. */
  public boolean takesBatches() {
    return hasConstantPolicy() && !function.returnsArray && function != SqlFunction.TOKEN_VERSION;
  }

  /** Null until a row of this task has opened the policy. */
  public CallBatch newBatch() {
    Binding binding = constantBinding;
    return binding == null
        ? null
        : new CallBatch(this, binding, anew != null || framing.givesContexts());
  }

  /** Stands in for {@link #apply} on a row whose result a batch has computed, and counts it. */
  @Override
  public void run() {
    try {
      constantBinding.used();
    } catch (CellveilException e) {
      throw Errors.forSpark(place, e);
    }
  }

  private ArrayData applyForArray(Binding binding, Object value, byte[] context) {
    ArrayData array =
        function.takesArray ? (ArrayData) value : new GenericArrayData(new Object[] {value});
    byte[][] values = new byte[array.numElements()][];
    for (int i = 0; i < values.length; i++) {
      values[i] =
          array.isNullAt(i) ? null : CatalystValues.toBytes(input, array.get(i, elementType));
    }
    byte[][] results = binding.applyForArray(values, context);
    Object[] elements = new Object[results.length];
    Arrays.setAll(elements, i -> CatalystValues.fromBytes(signature.output, results[i]));
    return new GenericArrayData(elements);
  }

  private Binding bind(Object rowPolicy, Object rowExtra) {
    boolean first = bindings == null;
    if (first) {
      bindings = new SparkBindings(function, setup, usage);
    }
    Binding binding =
        bindings.find(
            input,
            policy == null
                ? framing.policy(CatalystValues.toBytes(SqlType.TEXT, rowPolicy))
                : policyToOpen,
            target(extra == null ? CatalystValues.toBytes(SqlType.TEXT, rowExtra) : extra));
    if (first && TaskContext.get() != null) {
      // The driver may have lacked the key, and then compared only the record's settings.
      checkRecord();
      TaskCompletionListener logNotes = task -> binding.logNotes();
      TaskContext.get().addTaskCompletionListener(logNotes);
    }
    if (hasConstantPolicy()) {
      constantBinding = binding;
    }
    return binding;
  }

  private byte[] target(byte[] name) {
    return anew == null || name == null
        ? name
        : KeyVersions.paired(new String(anew.policy(name), UTF_8)).getBytes(UTF_8);
  }

  /** Whether it protects under a policy that wants a key version, and was given none. */
  boolean lacksVersion() {
    if (function != SqlFunction.PROTECT || framing.hasVersion() || policy == null) {
      return false;
    }
    String text = new String(policy, UTF_8);
    return !text.contains("key_version")
        && engine().rules().setting("versioned").contains(Tally.bareName(text));
  }

  /** Whether the record holds it to some key versions, by a setting that the query lacks. */
  boolean isHeldToVersions() {
    Predicate<byte[]> holds =
        text -> text != null && HOLDS_TO_VERSIONS.matcher(new String(text, UTF_8)).find();
    return holds.test(policyToOpen) && !holds.test(policy);
  }

  boolean hasConstantPolicy() {
    return policy != null && (extra != null || !function.takesExtra);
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
      // If executors fail the same way, they report it.
      opensOnDriver = new SparkBindings(function, setup, usage).opens(input, policyToOpen, extra);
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
