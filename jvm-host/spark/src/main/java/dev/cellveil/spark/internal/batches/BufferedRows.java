package dev.cellveil.spark.internal.batches;

import dev.cellveil.internal.adapters.Trial;
import java.util.Arrays;
import java.util.Iterator;
import java.util.NoSuchElementException;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.vectorized.ColumnarBatch;

/**
 * Reads rows ahead, and gives each with its {@link Answers}. A reader cannot tell: an error comes
 * after the rows before it, and the input file is always that of the row in hand.
 */
final class BufferedRows implements Iterator<InternalRow> {
  private static final int MOST_BYTES = 128 << 10;

  private final scala.collection.Iterator<InternalRow> input;
  private final DataType[] types;
  private final Answers[] answers;
  private final ColumnarBatch answerRows;
  private final JoinedRow joined = new JoinedRow();
  private final UnsafeRow[] rows = new UnsafeRow[Trial.MOST_ROWS];
  private UnsafeProjection toUnsafe;
  private int count;
  private int next;

  /** What the input has moved on to, each null unless it ended the rows at hand. */
  private InputFile laterFile;

  private UnsafeRow laterRow;
  private Exception laterError;
  private boolean hasEnded;

  BufferedRows(scala.collection.Iterator<InternalRow> input, DataType[] types, Answers[] answers) {
    this.input = input;
    this.types = types;
    this.answers = answers;
    answerRows = new ColumnarBatch(answers, Trial.MOST_ROWS);
  }

  @Override
  public boolean hasNext() {
    if (next == count) {
      refill();
    }
    return next < count;
  }

  @Override
  public InternalRow next() {
    if (!hasNext()) {
      throw new NoSuchElementException();
    }
    InternalRow row = joined.apply(rows[next], answerRows.getRow(next));
    next++;
    return row;
  }

  private void refill() {
    Arrays.fill(rows, 0, count, null);
    count = 0;
    next = 0;
    if (laterFile != null) {
      laterFile.restore();
      laterFile = null;
    }
    if (laterError != null) {
      BufferedRows.<RuntimeException>rethrow(laterError);
    }
    UnsafeRow first = laterRow == null ? read() : laterRow;
    laterRow = null;
    if (first == null) {
      return;
    }
    InputFile file = new InputFile();
    try {
      readFrom(first, file);
    } catch (Exception e) {
      laterError = e;
    }
    if (!file.isCurrent()) {
      laterFile = new InputFile();
      file.restore();
    }
    for (Answers each : answers) {
      each.startOn(row -> rows[row], count);
    }
  }

  /** Spark reuses a row once it is asked for the next, so all but the last are copied. */
  private void readFrom(UnsafeRow first, InputFile file) {
    long bytes = 0;
    for (UnsafeRow row = first; row != null; row = read()) {
      if (!file.isCurrent()) {
        laterRow = row;
        return;
      }
      bytes += row.getSizeInBytes();
      if (bytes >= MOST_BYTES || count == rows.length - 1) {
        rows[count++] = row;
        return;
      }
      rows[count] = row.copy();
      count++;
    }
  }

  /** Null at the end. */
  private UnsafeRow read() {
    hasEnded = hasEnded || !input.hasNext();
    if (hasEnded) {
      return null;
    }
    InternalRow row = input.next();
    if (row instanceof UnsafeRow) {
      return (UnsafeRow) row;
    }
    if (toUnsafe == null) {
      toUnsafe = UnsafeProjection.create(types);
    }
    return toUnsafe.apply(row);
  }

  /** Scala throws checked exceptions undeclared, and Spark tells them apart by class. */
  @SuppressWarnings("unchecked")
  private static <E extends Exception> void rethrow(Exception error) throws E {
    throw (E) error;
  }
}
