package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.Operation;
import dev.cellveil.internal.adapters.ColumnUse;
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
import java.util.regex.Pattern;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.util.TaskCompletionListener;
import scala.runtime.AbstractFunction4;

/**
 * One call in a query, applied to Spark's internal values: value, policy, extra argument, context.
 *
 * <p>Generated code sees it as a Scala function, so it compiles on threads that cannot see this
 * JAR. Each task deserializes its own copy.
 */
@SuppressWarnings("serial") // Every type that Spark has is serializable.
public final class Call extends AbstractFunction4<Object, Object, Object, Object, Object>
    implements Serializable {
  private static final long serialVersionUID = 1L;
  private static final Pattern INSIDE_A_CELL = Pattern.compile("[{,]\\s*field\\s*=");

  public final SqlFunction function;
  public final Signature signature;
  public final Source source;
  public final String place;

  /** The record of the result, or null. */
  public final String record;

  /** Null if there is no context. */
  private final Source contextSource;

  private final Setup setup;
  private final Usage usage;
  private final SqlType input;
  private final DataType elementType;
  private final boolean hasCharContext;

  /** Arguments that were constant at analysis, or null. A key is held here to keep it unprinted. */
  private final byte[] policy;

  private final byte[] extra;

  /** The policy, with any setting that the source's record asks for. */
  private final byte[] policyToOpen;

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
      Source contextSource,
      byte[] policy,
      byte[] extra) {
    this.function = function;
    this.signature = signature;
    this.setup = setup;
    this.usage = usage;
    this.source = source;
    this.contextSource = contextSource;
    this.policy = policy;
    this.extra = extra;
    place = source.place(function);
    boolean isChar = source.charWidth() > 0 && signature.input.equals(SqlType.TEXT);
    input = isChar ? SqlType.CHAR : signature.input;
    elementType = CatalystValues.dataType(input);
    hasCharContext = contextSource != null && contextSource.charWidth() > 0;
    boolean takesChar = isChar || hasCharContext;
    policyToOpen = checkRecord();
    record = writeRecord();
    // Spark merges calls that are equal, and two that draw nonces must never be.
    Object identity = signature.deterministic ? null : UUID.randomUUID();
    id = Digest.of(function, setup.id, policyToOpen, extra, takesChar, identity, source.inLambda());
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
    return value.equals(source) && Objects.equals(context, contextSource)
        ? this
        : new Call(function, signature, setup, usage, value, context, policy, extra);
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
      return policy;
    }
    return records().admit(function.operation, use(policy), source.record(), place).getBytes(UTF_8);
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
        records().admit(function.operation, use(policy), brought, place);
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
    return use(function == SqlFunction.REPROTECT ? extra : policy);
  }

  private ColumnUse use(byte[] policyText) {
    String text = new String(policyText, UTF_8);
    boolean losesType = function.returnsTokens() && !signature.input.equals(signature.output);
    return records()
        .use(
            text,
            contextSource == null ? null : contextSource.name,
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
      if (hasCharContext) {
        binding.padding().checkContext(context);
      }
      return function.returnsArray
          ? applyForArray(binding, value, context)
          : CatalystValues.fromBytes(
              signature.output, binding.apply(CatalystValues.toBytes(input, value), context));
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
            policy == null ? CatalystValues.toBytes(SqlType.TEXT, rowPolicy) : policyToOpen,
            extra == null ? CatalystValues.toBytes(SqlType.TEXT, rowExtra) : extra);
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
