package dev.cellveil.spark.internal.batches;

import dev.cellveil.internal.adapters.Trial;
import dev.cellveil.spark.internal.calls.CallBatch;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import java.util.Arrays;
import java.util.function.IntFunction;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BasePredicate;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.Predicate$;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.types.Decimal;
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
  private final Object[] window = new Object[Trial.MOST_ROWS];
  private final int[] places = new int[Trial.MOST_ROWS];

  private IntFunction<InternalRow> rows;
  private int rowCount;
  private int from;
  private int to;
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
  }

  void startOn(IntFunction<InternalRow> newRows, int count) {
    rows = newRows;
    rowCount = count;
    from = 0;
    to = 0;
  }

  @Override
  public boolean isNullAt(int row) {
    return get(row) == null;
  }

  private Object get(int row) {
    if (row < from || row >= to) {
      moveTo(row);
    }
    return window[row - from];
  }

  private void moveTo(int row) {
    from = row;
    to = isReady() ? Math.min(rowCount, row + Trial.MOST_ROWS) : row + 1;
    Arrays.fill(window, 0, to - from, null);
    if (resting > 0) {
      resting -= to - from;
    } else if (to - from >= FEWEST_ROWS) {
      compute();
    }
  }

  private boolean isReady() {
    if (batch == null) {
      batch = call.call().newBatch();
    }
    return batch != null;
  }

  private void compute() {
    if (isWanted == null && !condition.equals(Literal.TrueLiteral())) {
      isWanted = Predicate$.MODULE$.create(condition);
    }
    batch.clear();
    int asked = 0;
    int added = 0;
    try {
      for (int row = from; row < to; row++) {
        InternalRow input = rows.apply(row);
        Object given = isWanted == null || isWanted.eval(input) ? value.eval(input) : null;
        if (given != null) {
          asked++;
          if (add(given, input)) {
            places[added++] = row - from;
          }
        }
      }
    } catch (Exception | LinkageError metAgainByItsRow) {
      // Such as a cast that fails. The query may well end at that row.
      asked = to - from;
    }
    int answered = batch.run(window, places);
    computed.add(answered);
    resting = 2 * answered < asked ? ROWS_OF_REST : 0;
  }

  private boolean add(Object given, InternalRow input) {
    return batch.add(
        given,
        context.eval(input),
        version.eval(input),
        newContext.eval(input),
        newVersion.eval(input));
  }

  @Override
  public byte getByte(int row) {
    return (Byte) get(row);
  }

  @Override
  public short getShort(int row) {
    return (Short) get(row);
  }

  @Override
  public int getInt(int row) {
    return (Integer) get(row);
  }

  @Override
  public long getLong(int row) {
    return (Long) get(row);
  }

  @Override
  public float getFloat(int row) {
    return (Float) get(row);
  }

  @Override
  public double getDouble(int row) {
    return (Double) get(row);
  }

  @Override
  public Decimal getDecimal(int row, int precision, int scale) {
    return (Decimal) get(row);
  }

  @Override
  public UTF8String getUTF8String(int row) {
    return (UTF8String) get(row);
  }

  @Override
  public byte[] getBinary(int row) {
    return (byte[]) get(row);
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
