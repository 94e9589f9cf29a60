package dev.cellveil.spark.internal.calls;

import static dev.cellveil.spark.internal.support.ScalaValues.scalaList;

import dev.cellveil.CellveilException;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.Scala212Node;
import dev.cellveil.spark.internal.support.Trees;
import dev.cellveil.spark.internal.support.Warnings;
import java.io.Serializable;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.function.Function;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.codegen.Block;
import org.apache.spark.sql.catalyst.expressions.codegen.CodeBlock;
import org.apache.spark.sql.catalyst.expressions.codegen.CodeGenerator;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.catalyst.expressions.codegen.Inline;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.NullType;
import scala.collection.Iterator;
import scala.collection.immutable.IndexedSeq;

/**
 * A call in a Catalyst plan. It is public because Spark copies nodes by reflection.
 *
 * <p>It always has four children, absent ones being NULL literals.
 */
@SuppressWarnings("serial") // Every expression that Spark has is serializable.
public final class CellveilExpression extends Expression implements Scala212Node, Serializable {
  private static final long serialVersionUID = 1L;
  private static final String HIDDEN = "<hidden>";

  private final Expression value;
  private final Expression policy;
  private final Expression extra;
  private final Expression context;
  private final Call call;
  private final boolean constantValue;
  private final boolean inProjection;
  private transient boolean inValues;

  /** The arguments are the node's product elements, in order. */
  public CellveilExpression(
      Expression value,
      Expression policy,
      Expression extra,
      Expression context,
      Object call,
      Boolean constantValue,
      Boolean inProjection) {
    this.value = value;
    this.policy = policy;
    this.extra = extra;
    this.context = context;
    this.call = (Call) call;
    this.constantValue = constantValue;
    this.inProjection = inProjection;
  }

  public static boolean occursIn(LogicalPlan operator) {
    return Trees.expressions(operator, "expressions").stream()
        .anyMatch(
            root ->
                root.exists(node -> node instanceof CellveilExpression || PlainCalls.isOne(node)));
  }

  /** The node if it is a call, the stand-in of a plain UDF, or else null. */
  public static CellveilExpression of(Expression node) {
    return node instanceof CellveilExpression
        ? (CellveilExpression) node
        : PlainCalls.standIn(node);
  }

  public Call call() {
    return call;
  }

  public Expression value() {
    return value;
  }

  /** This call, knowing the columns that the lambda variables around it range over. */
  public CellveilExpression within(Map<ExprId, Source> variables) {
    Source source = Source.of(value, variables);
    try {
      Call placed = call.from(source, Source.ofContext(context, variables));
      return placed == call ? this : with(placed, inProjection);
    } catch (CellveilException e) {
      throw Errors.forSpark(source.place(call.function), e);
    }
  }

  /** This call as part of a projection, where Spark allows it to be non-deterministic. */
  public CellveilExpression inProjection() {
    return inProjection || call.signature.deterministic ? this : with(call, true);
  }

  private CellveilExpression with(Call newCall, boolean projected) {
    return new CellveilExpression(value, policy, extra, context, newCall, constantValue, projected);
  }

  @Override
  public scala.collection.immutable.List<Expression> children() {
    return scalaList(value, policy, extra, context);
  }

  @Override
  public Expression withNewChildrenInternal(IndexedSeq<Expression> children) {
    return withChildren(children.iterator());
  }

  @Override
  public Expression withNewChildrenInternal(scala.collection.IndexedSeq<Expression> children) {
    return withChildren(children.iterator());
  }

  private Expression withChildren(Iterator<Expression> each) {
    return new CellveilExpression(
        each.next(), each.next(), each.next(), each.next(), call, constantValue, inProjection);
  }

  @Override
  public DataType dataType() {
    return call.signature.resultType(call.function);
  }

  @Override
  public boolean nullable() {
    return value.nullable() || call.function.is(SqlFunction.Trait.LENIENT);
  }

  /**
   * Spark refuses a non-deterministic call in UPDATE or an aggregate, so there a call that draws a
   * nonce passes for deterministic, as {@code aes_encrypt} does. It is still not folded or merged.
   */
  @Override
  public boolean deterministic() {
    return !inProjection && super.deterministic();
  }

  @Override
  public boolean foldable() {
    if (!(value.foldable() && policy.foldable() && extra.foldable() && context.foldable())) {
      return false;
    }
    if (InlineTables.isAsking()) {
      inValues = true;
      return true;
    }
    return call.canFold();
  }

  @Override
  public Object eval(InternalRow row) {
    try {
      Object result =
          call.apply(value.eval(row), policy.eval(row), extra.eval(row), context.eval(row));
      if (inValues) {
        InlineTables.remember(result, this);
      }
      return result;
    } catch (IllegalArgumentException e) {
      // Spark's own message says only that it could not evaluate the call.
      if (inValues && Errors.isOurs(e)) {
        Warnings.log(e.getMessage());
      }
      throw e;
    }
  }

  @Override
  public ExprCode doGenCode(CodegenContext ctx, ExprCode result) {
    StringBuilder code = new StringBuilder();
    StringJoiner arguments = new StringJoiner(", ");
    // HotSpot never compiles a huge method, so arguments that the call ignores get no code.
    boolean constantPolicy = call.hasConstantPolicy();
    arguments.add(argument(ctx, code, value));
    arguments.add(constantPolicy ? "null" : argument(ctx, code, policy));
    arguments.add(constantPolicy ? "null" : argument(ctx, code, extra));
    arguments.add(isAbsent(context) ? "null" : argument(ctx, code, context));
    String function = ctx.addReferenceObj("cellveil", call, "scala.Function4");
    String returned = ctx.freshName("returned");
    code.append(String.format("Object %s = %s.apply(%s);%n", returned, function, arguments))
        .append(String.format("boolean %s = %s == null;%n", result.isNull(), returned))
        .append(
            String.format(
                "%s %s = %s;%n",
                CodeGenerator.javaType(dataType()),
                result.value(),
                CodeGenerator.defaultValue(dataType(), false)))
        .append(
            String.format(
                "if (!%s) { %s = (%s) %s; }%n",
                result.isNull(), result.value(), CodeGenerator.boxedType(dataType()), returned));
    // As an input, not as a part, in which Spark would process backslashes a second time.
    Object input = scalaList(new Inline(code.toString()));
    Block block = Members.construct(CodeBlock.class, scalaList("", ""), input);
    return result.copy(block, result.isNull(), result.value());
  }

  /** Appends the code that evaluates a child, and returns a Java expression for its boxed value. */
  private static String argument(CodegenContext ctx, StringBuilder code, Expression child) {
    ExprCode evaluated = child.genCode(ctx);
    code.append(evaluated.code().toString()).append('\n');
    String boxed = evaluated.value().toString();
    if (CodeGenerator.isPrimitiveType(child.dataType())) {
      boxed = CodeGenerator.boxedType(child.dataType()) + ".valueOf(" + boxed + ")";
    }
    return String.format("((%s) ? (Object) null : (Object) %s)", evaluated.isNull(), boxed);
  }

  private static boolean isAbsent(Expression argument) {
    return argument instanceof Literal && argument.dataType() instanceof NullType;
  }

  @Override
  public String prettyName() {
    return call.function.sqlName();
  }

  @Override
  public String toString() {
    return show(Expression::toString);
  }

  @Override
  public String sql() {
    return show(Expression::sql);
  }

  /** Plans and column names reach logs, so they get neither a constant value nor a key. */
  private String show(Function<Expression, String> style) {
    StringJoiner text = new StringJoiner(", ", prettyName() + "(", ")");
    text.add(constantValue || value instanceof Literal ? HIDDEN : style.apply(value));
    text.add(style.apply(policy));
    if (call.function.takesExtra) {
      text.add(call.function.takesKey ? HIDDEN : style.apply(extra));
    }
    if (!isAbsent(context)) {
      text.add(style.apply(context));
    }
    return text.toString();
  }

  private List<Object> elements() {
    return List.of(value, policy, extra, context, call, constantValue, inProjection);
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
    return other instanceof CellveilExpression;
  }

  @Override
  public boolean equals(Object other) {
    return canEqual(other) && elements().equals(((CellveilExpression) other).elements());
  }

  @Override
  public int hashCode() {
    return elements().hashCode();
  }
}
