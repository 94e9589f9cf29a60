package dev.cellveil.spark.internal.pushdown;

import dev.cellveil.spark.internal.support.ScalaValues;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.codegen.CodeGenerator;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.catalyst.expressions.codegen.JavaCode;
import org.apache.spark.sql.types.DataType;

/**
 * A constant that readers can skip data by, and that no plan shows. Its public methods override
 * those of Spark's {@code Literal}. It is public because Spark copies nodes by reflection.
 */
public final class HiddenLiteral extends SparkLiteral {
  private static final long serialVersionUID = 1L;
  static final String TEXT = "<hidden>";

  /** {@code value} is never null. */
  public HiddenLiteral(Object value, DataType type) {
    super(value, type);
  }

  static Expression of(Object value, DataType type) {
    return Expression.class.cast(new HiddenLiteral(value, type));
  }

  /** By name, as a Connect server may load a class more than once. */
  static boolean isOne(Object node) {
    return node.getClass().getName().equals(HiddenLiteral.class.getName());
  }

  static boolean occursIn(Expression root) {
    return root.exists(HiddenLiteral::isOne);
  }

  /** Spark would write a number into the code, which EXPLAIN CODEGEN prints. */
  public ExprCode doGenCode(CodegenContext ctx, ExprCode unused) {
    String code = ctx.addReferenceObj("hidden", value(), CodeGenerator.boxedType(dataType()));
    if (CodeGenerator.isPrimitiveType(dataType())) {
      code += "." + CodeGenerator.javaType(dataType()) + "Value()";
    }
    return ExprCode.forNonNullValue(JavaCode.expression(code, dataType()));
  }

  public scala.collection.immutable.List<Object> jsonFields() {
    return ScalaValues.scalaList();
  }

  /** Spark shows hashes of plans. */
  @Override
  public int hashCode() {
    return 0;
  }

  @Override
  public String toString() {
    return TEXT;
  }

  public String sql() {
    return TEXT;
  }
}
