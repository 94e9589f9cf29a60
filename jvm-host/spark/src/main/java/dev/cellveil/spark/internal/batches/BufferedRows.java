package dev.cellveil.spark.internal.batches;

import dev.cellveil.internal.adapters.Packed;
import dev.cellveil.internal.adapters.Trial;
import java.util.Iterator;
import java.util.NoSuchElementException;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.unsafe.Platform;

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
  private final Packed copies = new Packed();
  private final UnsafeRow given;
  private final UnsafeRow lent;
  private final JoinedRow joined = new JoinedRow();

  /** The last of the rows at hand, if it would not fit among the copies. Otherwise null. */
  private UnsafeRow uncopied;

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
    given = new UnsafeRow(types.length);
    lent = new UnsafeRow(types.length);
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
    InternalRow row = joined.apply(at(next, given), answerRows.getRow(next));
    next++;
    return row;
  }

  private UnsafeRow at(int row, UnsafeRow cursor) {
    if (uncopied != null && row == count - 1) {
      return uncopied;
    }
    int start = copies.start(row);
    cursor.pointTo(copies.data, Platform.BYTE_ARRAY_OFFSET + start, copies.ends[row] - start);
    return cursor;
  }

  private void refill() {
    uncopied = null;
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
      each.startOn(row -> at(row, lent), count);
    }
  }

  /** Spark reuses a row once it is asked for the next, so only the last needs no copy. */
  private void readFrom(UnsafeRow first, InputFile file) {
    for (UnsafeRow row = first; row != null; row = read()) {
      if (!file.isCurrent()) {
        laterRow = row;
        return;
      }
      if (count == Trial.MOST_ROWS - 1 || row.getSizeInBytes() > MOST_BYTES - copies.start(count)) {
        uncopied = row;
        count++;
        return;
      }
      int start = copies.reserve(count++, row.getSizeInBytes());
      row.writeToMemory(copies.data, Platform.BYTE_ARRAY_OFFSET + start);
    }
  }

  /** Null at the end. */
  private UnsafeRow read() {
    hasEnded = hasEnded || !input.hasNext();
    if (hasEnded) {
      return null;
    }
    InternalRow row = input.next();
    if (row instanceof UnsafeRow && row.numFields() == types.length) {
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
