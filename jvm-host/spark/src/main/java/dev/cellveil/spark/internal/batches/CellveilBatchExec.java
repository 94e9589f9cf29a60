package dev.cellveil.spark.internal.batches;

import static dev.cellveil.spark.internal.support.ScalaValues.scalaList;

import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import java.util.List;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.execution.metric.SQLMetrics;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Map;
import scala.collection.immutable.Map$;
import scala.reflect.ClassTag$;

/**
 * Adds a column of {@link Answers} for each call of the projections above it. It is public because
 * Spark copies nodes by reflection.
 */
@SuppressWarnings("serial") // Every plan that Spark has is serializable.
public final class CellveilBatchExec extends SparkPlan implements Scala212Plan {
  private static final long serialVersionUID = 1L;
  private static final String COMPUTED = "numValues";

  /** A Seq of {@link Questions}, whose class differs between Scala versions. */
  private final Object questions;

  private final boolean columnar;
  private final SparkPlan child;
  private SQLMetric computed;

  /** The arguments are the node's product elements, in order. */
  public CellveilBatchExec(Object questions, Boolean columnar, SparkPlan child) {
    this.questions = questions;
    this.columnar = columnar;
    this.child = child;
  }

  @Override
  public RDD<InternalRow> doExecute() {
    return eachPartition(child.execute(), InternalRow.class);
  }

  @Override
  public RDD<ColumnarBatch> doExecuteColumnar() {
    return eachPartition(child.executeColumnar(), ColumnarBatch.class);
  }

  private <T> RDD<T> eachPartition(RDD<T> input, Class<T> type) {
    Answering<T> answering = new Answering<>(asked(), input(), columnar, computed());
    return input.mapPartitions(answering, false, ClassTag$.MODULE$.apply(type));
  }

  private List<Attribute> input() {
    return Trees.list(child, "output", Attribute.class);
  }

  /** Calls what its tasks will, so that a Spark which lacks any of that fails while it can plan. */
  void rehearse() {
    Object item = columnar ? new ColumnarBatch(new Answers[0]) : new UnsafeRow(0);
    new Answering<>(List.of(), List.of(), columnar, null)
        .apply(Answering.forScala(List.of(item).iterator()))
        .next();
  }

  private List<Alias> asked() {
    return ScalaValues.toList(questions, Alias.class);
  }

  private synchronized SQLMetric computed() {
    if (computed == null) {
      computed = SQLMetrics.createMetric(sparkContext(), "values computed in batches");
    }
    return computed;
  }

  @Override
  @SuppressWarnings("unchecked")
  public Map<String, SQLMetric> metrics() {
    return (Map<String, SQLMetric>) ScalaValues.plus(Map$.MODULE$.empty(), COMPUTED, computed());
  }

  @Override
  public boolean supportsColumnar() {
    return columnar;
  }

  @Override
  public scala.collection.immutable.List<Attribute> output() {
    List<Attribute> columns = input();
    asked().forEach(question -> columns.add(question.toAttribute()));
    return scalaList(columns.toArray(Attribute[]::new));
  }

  @Override
  public Partitioning outputPartitioning() {
    return child.outputPartitioning();
  }

  @Override
  public scala.collection.immutable.List<SortOrder> outputOrdering() {
    return scalaList(
        Trees.list(child, "outputOrdering", SortOrder.class).toArray(SortOrder[]::new));
  }

  @Override
  public scala.collection.immutable.List<SparkPlan> children() {
    return scalaList(child);
  }

  @Override
  public SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
    return withNewChildrenInternal((scala.collection.IndexedSeq<SparkPlan>) children);
  }

  @Override
  public SparkPlan withNewChildrenInternal(scala.collection.IndexedSeq<SparkPlan> children) {
    return new CellveilBatchExec(questions, columnar, children.iterator().next());
  }

  /** The projections show the calls already. */
  @Override
  public String simpleString(int mostFields) {
    return nodeName() + " " + asked().size() + (asked().size() == 1 ? " call" : " calls");
  }

  private List<Object> elements() {
    return List.of(questions, columnar, child);
  }

  @Override
  public int productArity() {
    return elements().size();
  }

  @Override
  public Object productElement(int index) {
    return elements().get(index);
  }

  @Override
  public boolean canEqual(Object other) {
    return other instanceof CellveilBatchExec;
  }

  @Override
  public boolean equals(Object other) {
    return canEqual(other) && elements().equals(((CellveilBatchExec) other).elements());
  }

  @Override
  public int hashCode() {
    return elements().hashCode();
  }
}
