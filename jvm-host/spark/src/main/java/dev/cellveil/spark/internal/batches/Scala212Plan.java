package dev.cellveil.spark.internal.batches;

import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import org.apache.spark.sql.execution.SparkPlan;
import scala.collection.IndexedSeq;
import scala.collection.Seq;

/** As {@link dev.cellveil.spark.internal.support.Scala212Node}, for a physical operator. */
public interface Scala212Plan {
  Seq<SparkPlan> children();

  Seq<Attribute> output();

  Seq<SortOrder> outputOrdering();

  TreeNode<SparkPlan> withNewChildrenInternal(IndexedSeq<SparkPlan> children);
}
