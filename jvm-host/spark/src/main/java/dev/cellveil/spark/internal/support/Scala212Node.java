package dev.cellveil.spark.internal.support;

import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.trees.TreeNode;
import scala.collection.IndexedSeq;
import scala.collection.Seq;

/**
 * The two abstract methods of a tree node as Scala 2.12 spells them. This module is compiled
 * against 2.13; implementing this interface makes javac emit the 2.12 signatures as well.
 */
public interface Scala212Node {
  Seq<Expression> children();

  TreeNode<Expression> withNewChildrenInternal(IndexedSeq<Expression> children);
}
