package dev.cellveil.spark.internal.batches;

import dev.cellveil.spark.internal.support.Trees;
import java.io.Serializable;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import scala.collection.Iterator;
import scala.runtime.AbstractFunction1;

/**
 * What {@link CellveilBatchExec} does with one partition of rows or of batches. It is no lambda, as
 * Spark would look for its class on a thread that may not see this JAR.
 */
@SuppressWarnings("serial") // Every type that Spark has is serializable.
final class Answering<T> extends AbstractFunction1<Iterator<T>, Iterator<T>>
    implements Serializable {
  private static final long serialVersionUID = 1L;

  private final If[] questions;
  private final DataType[] types;
  private final boolean columnar;
  private final SQLMetric computed;

  Answering(List<Alias> asked, List<Attribute> input, boolean columnar, SQLMetric computed) {
    this.columnar = columnar;
    this.computed = computed;
    types = input.stream().map(Attribute::dataType).toArray(DataType[]::new);
    Map<ExprId, BoundReference> places = new HashMap<>();
    for (int i = 0; i < types.length; i++) {
      places.put(input.get(i).exprId(), new BoundReference(i, types[i], true));
    }
    questions = new If[asked.size()];
    Arrays.setAll(
        questions,
        i ->
            Trees.rewrite(
                asked.get(i).child(),
                node ->
                    node instanceof Attribute ? places.get(((Attribute) node).exprId()) : node));
  }

  @Override
  @SuppressWarnings("unchecked")
  public Iterator<T> apply(Iterator<T> input) {
    Answers[] answers = new Answers[questions.length];
    Arrays.setAll(answers, i -> new Answers(questions[i], computed));
    return (Iterator<T>)
        (columnar
            ? batches((Iterator<ColumnarBatch>) input, answers)
            : forScala(new BufferedRows((Iterator<InternalRow>) input, types, answers)));
  }

  /** A scan's batch is in memory already, so nothing is read ahead or copied. */
  private Iterator<ColumnarBatch> batches(Iterator<ColumnarBatch> input, Answers[] answers) {
    return input.map(
        batch -> {
          ColumnVector[] columns = new ColumnVector[types.length + answers.length];
          Arrays.setAll(
              columns, i -> i < types.length ? batch.column(i) : answers[i - types.length]);
          for (Answers each : answers) {
            each.startOn(batch::getRow, batch.numRows());
          }
          return new ColumnarBatch(columns, batch.numRows());
        });
  }

  @SuppressWarnings("deprecation") // Scala 2.12 has no other.
  static <E> Iterator<E> forScala(java.util.Iterator<E> items) {
    return scala.collection.JavaConverters.asScalaIterator(items);
  }
}
