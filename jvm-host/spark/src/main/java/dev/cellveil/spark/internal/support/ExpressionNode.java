package dev.cellveil.spark.internal.support;

import java.io.Serializable;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Expression;
import scala.collection.Iterator;
import scala.collection.immutable.IndexedSeq;

/** What Scala writes for a case class, for an expression that is written in Java. */
public abstract class ExpressionNode extends Expression implements Scala212Node, Serializable {
  private static final long serialVersionUID = 1L;

  /** The arguments of its public constructor, by which Spark copies it. */
  protected abstract List<Object> elements();

  protected abstract Expression withChildren(Iterator<Expression> each);

  @Override
  public abstract scala.collection.immutable.List<Expression> children();

  @Override
  public Expression withNewChildrenInternal(IndexedSeq<Expression> children) {
    return withChildren(children.iterator());
  }

  @Override
  public Expression withNewChildrenInternal(scala.collection.IndexedSeq<Expression> children) {
    return withChildren(children.iterator());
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
    return getClass().isInstance(other);
  }

  @Override
  public boolean equals(Object other) {
    return canEqual(other) && elements().equals(((ExpressionNode) other).elements());
  }

  @Override
  public int hashCode() {
    return elements().hashCode();
  }
}
