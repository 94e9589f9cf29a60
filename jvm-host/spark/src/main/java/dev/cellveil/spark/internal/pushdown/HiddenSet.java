package dev.cellveil.spark.internal.pushdown;

import dev.cellveil.spark.internal.support.ExpressionNode;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenFallback;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.types.UTF8String;
import scala.collection.Iterator;

/**
 * An IN of many constants that no plan shows and no reader is given. It is public because Spark
 * copies nodes by reflection.
 */
@SuppressWarnings("serial") // Spark's expressions and internal values are serializable.
public final class HiddenSet extends ExpressionNode implements CodegenFallback {
  private static final long serialVersionUID = 1L;

  private final Expression child;
  private final Set<?> members;

  /** The arguments are the node's product elements, in order. */
  public HiddenSet(Expression child, Set<?> members) {
    this.child = child;
    this.members = members;
  }

  static HiddenSet of(Expression child, Collection<Object> values) {
    Set<Object> members = new HashSet<>();
    values.forEach(value -> members.add(comparable(value)));
    return new HiddenSet(child, members);
  }

  private static Object comparable(Object value) {
    return value instanceof byte[] ? UTF8String.fromBytes((byte[]) value) : value;
  }

  @Override
  public scala.collection.immutable.List<Expression> children() {
    return ScalaValues.scalaList(child);
  }

  @Override
  protected Expression withChildren(Iterator<Expression> each) {
    return new HiddenSet(each.next(), members);
  }

  @Override
  public DataType dataType() {
    return DataTypes.BooleanType;
  }

  @Override
  public boolean nullable() {
    return true;
  }

  @Override
  public Object eval(InternalRow row) {
    Object value = child.eval(row);
    if (value != null && members.contains(comparable(value))) {
      return true;
    }
    return value == null || members.contains(null) ? null : Boolean.FALSE;
  }

  @Override
  public ExprCode doGenCode(CodegenContext ctx, ExprCode result) {
    return CodegenFallback.super.doGenCode(ctx, result);
  }

  @Override
  public String toString() {
    return child + " IN " + HiddenLiteral.TEXT;
  }

  @Override
  public String sql() {
    return "(" + child.sql() + " IN " + HiddenLiteral.TEXT + ")";
  }

  /** Spark shows hashes of plans. */
  @Override
  public int hashCode() {
    return child.hashCode();
  }

  @Override
  protected List<Object> elements() {
    return List.of(child, members);
  }
}
