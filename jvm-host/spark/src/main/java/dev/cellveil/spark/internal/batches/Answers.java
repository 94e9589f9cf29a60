package dev.cellveil.spark.internal.batches;

import dev.cellveil.internal.adapters.Trial;
import dev.cellveil.spark.internal.calls.CallBatch;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import java.util.Arrays;
import java.util.function.IntFunction;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BasePredicate;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Predicate$;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarArray;
import org.apache.spark.sql.vectorized.ColumnarMap;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * One call's results for the rows at hand. They are computed a window at a time, when a row is
 * first asked for. A row is null if it has no answer, and the call then runs on it as usual.
 */
final class Answers extends ColumnVector {
  private static final int FEWEST_ROWS = 4;

  /** How many rows go without answers after a window of mostly long or bad values. */
  private static final int ROWS_OF_REST = 8 * Trial.MOST_ROWS;

  private final CellveilExpression call;
  private final Expression condition;
  private final Expression value;
  private final Expression context;
  private final Expression version;
  private final Expression newContext;
  private final Expression newVersion;
  private final SQLMetric computed;
  private final boolean framesEachRow;
  private final boolean isText;

  /** For each row of the window, its place in the batch. */
  private final int[] places = new int[Trial.MOST_ROWS];

  private IntFunction<InternalRow> rows;
  private int rowCount;
  private int from;
  private int to;
  private boolean isAnswered;
  private int resting;

  /** Null until a row has opened the policy, so that any refusal is that row's alone. */
  private CallBatch batch;

  /** Null if the condition holds for every row. */
  private BasePredicate isWanted;

  /** Takes one of {@link Questions}, bound to the places of its columns. */
  Answers(If question, SQLMetric computed) {
    super(question.dataType());
    this.computed = computed;
    condition = question.predicate();
    call = (CellveilExpression) question.trueValue();
    value = call.value();
    Expression[] rest = call.rowArguments().toArray(Expression[]::new);
    context = rest[0];
    version = rest[1];
    newContext = rest[2];
    newVersion = rest[3];
    framesEachRow = !Arrays.stream(rest).allMatch(Literal.class::isInstance);
    isText = value.dataType() instanceof StringType;
  }

  void startOn(IntFunction<InternalRow> newRows, int count) {
    rows = newRows;
    rowCount = count;
    from = 0;
    to = 0;
  }

  @Override
  public boolean isNullAt(int row) {
    if (row < from || row >= to) {
      moveTo(row);
    }
    return !isAnswered || !batch.hasResult(place(row));
  }

  private int place(int row) {
    return places[row - from];
  }

  private void moveTo(int row) {
    if (batch == null) {
      batch = call.call().newBatch();
    }
    from = row;
    to = batch == null ? row + 1 : Math.min(rowCount, row + Trial.MOST_ROWS);
    isAnswered = resting <= 0 && to - from >= FEWEST_ROWS;
    if (isAnswered) {
      compute();
    } else if (resting > 0) {
      resting -= to - from;
    }
  }

  private void compute() {
    if (isWanted == null && !condition.equals(Literal.TrueLiteral())) {
      isWanted = Predicate$.MODULE$.create(condition);
    }
    batch.clear();
    Arrays.fill(places, 0, to - from, CallBatch.NONE);
    int asked = 0;
    try {
      if (!framesEachRow) {
        frame(null);
      }
      int column = value instanceof BoundReference ? ((BoundReference) value).ordinal() : -1;
      boolean readsBytes = column >= 0 && batch.takesBytes();
      for (int row = from; row < to; row++) {
        InternalRow input = rows.apply(row);
        if (isWanted == null || isWanted.eval(input)) {
          boolean hasValue = readsBytes ? addBytes(row, input, column) : add(row, input);
          asked += hasValue ? 1 : 0;
        }
      }
    } catch (Exception | LinkageError metAgainByItsRow) {
      // Such as a cast that fails. The query may well end at that row.
      asked = to - from;
    }
    int answered = batch.run();
    computed.add(answered);
    resting = 2 * answered < asked ? ROWS_OF_REST : 0;
  }

  /** Returns whether the row has a value. */
  private boolean add(int row, InternalRow input) {
    Object given = value.eval(input);
    if (given != null) {
      frameRow(input);
      places[row - from] = batch.add(given);
    }
    return given != null;
  }

  /** As {@link #add}, with no copy. An UnsafeRow holds bytes as it does text. */
  private boolean addBytes(int row, InternalRow input, int column) {
    if (input.isNullAt(column)) {
      return false;
    }
    frameRow(input);
    places[row - from] =
        isText || input instanceof UnsafeRow
            ? batch.addBytes(input.getUTF8String(column))
            : batch.add(input.getBinary(column));
    return true;
  }

  private void frameRow(InternalRow input) {
    if (framesEachRow) {
      frame(input);
    }
  }

  private void frame(InternalRow input) {
    batch.frame(
        context.eval(input), version.eval(input), newContext.eval(input), newVersion.eval(input));
  }

  // Spark asks whether a row is null before it takes its value.

  @Override
  public byte getByte(int row) {
    return (byte) getLong(row);
  }

  @Override
  public short getShort(int row) {
    return (short) getLong(row);
  }

  @Override
  public int getInt(int row) {
    return (int) getLong(row);
  }

  @Override
  public long getLong(int row) {
    return batch.whole(place(row));
  }

  @Override
  public float getFloat(int row) {
    return batch.floating(place(row)).floatValue();
  }

  @Override
  public double getDouble(int row) {
    return batch.floating(place(row)).doubleValue();
  }

  @Override
  public Decimal getDecimal(int row, int precision, int scale) {
    return batch.decimal(place(row), precision, scale);
  }

  @Override
  public UTF8String getUTF8String(int row) {
    return batch.text(place(row));
  }

  @Override
  public byte[] getBinary(int row) {
    return batch.bytes(place(row));
  }

  @Override
  public void close() {}

  // No call gives any other type, and Spark reads these columns a row at a time.

  @Override
  public boolean hasNull() {
    throw new UnsupportedOperationException();
  }

  @Override
  public int numNulls() {
    throw new UnsupportedOperationException();
  }

  @Override
  public boolean getBoolean(int row) {
    throw new UnsupportedOperationException();
  }

  @Override
  public ColumnarArray getArray(int row) {
    throw new UnsupportedOperationException();
  }

  @Override
  public ColumnarMap getMap(int row) {
    throw new UnsupportedOperationException();
  }

  @Override
  public ColumnVector getChild(int ordinal) {
    throw new UnsupportedOperationException();
  }
}
