package dev.cellveil.spark.internal.calls;

import static dev.cellveil.spark.internal.calls.Arguments.isAbsent;
import static dev.cellveil.spark.internal.support.ScalaValues.scalaList;

import dev.cellveil.CellveilException;
import dev.cellveil.Operation;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.ExpressionNode;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.Trees;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.ArrayList;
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
import scala.collection.Iterator;

/**
 * A call in a Catalyst plan. It is public because Spark copies nodes by reflection.
 *
 * <p>It always has eight children, absent ones being NULL literals.
 */
@SuppressWarnings("serial") // Every expression that Spark has is serializable.
public final class CellveilExpression extends ExpressionNode {
  private static final long serialVersionUID = 1L;
  private static final String HIDDEN = "<hidden>";

  private final Expression value;
  private final Expression policy;
  private final Expression extra;
  private final Expression context;
  private final Expression version;
  private final Expression newContext;
  private final Expression newVersion;

  /** The result, on rows for which a batch has computed it. Only a physical plan has one. */
  private final Expression answer;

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
      Expression version,
      Expression newContext,
      Expression newVersion,
      Expression answer,
      Object call,
      Boolean constantValue,
      Boolean inProjection) {
    this.value = value;
    this.policy = policy;
    this.extra = extra;
    this.context = context;
    this.version = version;
    this.newContext = newContext;
    this.newVersion = newVersion;
    this.answer = answer;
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

  /** The context and the key version, then those of the new token. */
  public List<Expression> rowArguments() {
    return List.of(context, version, newContext, newVersion);
  }

  /** The key version of the token that it is given, or null. */
  public Expression version() {
    return call.function.operation == Operation.PROTECT || isAbsent(version) ? null : version;
  }

  /** The key version of the token that it makes, or null. */
  public Expression resultVersion() {
    Expression given = call.function == SqlFunction.REPROTECT ? newVersion : version;
    return isAbsent(given) ? null : given;
  }

  /** Whether it protects a constant, and needs a key version that it was not given. */
  public boolean isBareLookup() {
    return value.foldable() && call.lacksVersion();
  }

  /** Such a lookup with this version. */
  public Expression at(Expression given) {
    return FunctionBuilder.call(call.function, List.of(value, policy, context, given));
  }

  /** This call, knowing the columns that the lambda variables around it range over. */
  public CellveilExpression within(Map<ExprId, Source> variables) {
    Source source = Source.of(value, variables);
    try {
      Call placed = call.from(source, Source.ofContext(context, variables));
      return placed == call ? this : with(answer, placed, inProjection);
    } catch (CellveilException e) {
      throw Errors.forSpark(source.place(call.function), e);
    }
  }

  /** This call as part of a projection, where Spark allows it to be non-deterministic. */
  public CellveilExpression inProjection() {
    return inProjection || call.signature.deterministic ? this : with(answer, call, true);
  }

  /** This call as it takes its results from a batch of an equal call, where that has them. */
  public CellveilExpression answeredBy(Expression results, CellveilExpression batched) {
    return with(results, batched.call, inProjection);
  }

  private CellveilExpression with(Expression newAnswer, Call newCall, boolean projected) {
    return new CellveilExpression(
        value,
        policy,
        extra,
        context,
        version,
        newContext,
        newVersion,
        newAnswer,
        newCall,
        constantValue,
        projected);
  }

  @Override
  public scala.collection.immutable.List<Expression> children() {
    return scalaList(value, policy, extra, context, version, newContext, newVersion, answer);
  }

  @Override
  protected Expression withChildren(Iterator<Expression> each) {
    return new CellveilExpression(
        each.next(),
        each.next(),
        each.next(),
        each.next(),
        each.next(),
        each.next(),
        each.next(),
        each.next(),
        call,
        constantValue,
        inProjection);
  }

  @Override
  public DataType dataType() {
    return call.signature.resultType(call.function);
  }

  @Override
  public boolean nullable() {
    return value.nullable()
        || call.function.is(SqlFunction.Trait.LENIENT)
        || call.function == SqlFunction.TOKEN_VERSION;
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
    if (!Trees.children(this).stream().allMatch(Expression::foldable)) {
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
    Object known = answer.eval(row);
    if (known != null) {
      call.run();
      return known;
    }
    try {
      Object result =
          call.apply(
              value.eval(row),
              policy.eval(row),
              extra.eval(row),
              context.eval(row),
              version.eval(row),
              newContext.eval(row),
              newVersion.eval(row));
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
    code.append(
        String.format(
            "boolean %s = false;%n%s %s = %s;%n",
            result.isNull(),
            CodeGenerator.javaType(dataType()),
            result.value(),
            CodeGenerator.defaultValue(dataType(), false)));
    if (!isAbsent(answer)) {
      ExprCode known = answer.genCode(ctx);
      String counter = ctx.addReferenceObj("cellveil", call, "java.lang.Runnable");
      code.append(
          String.format(
              "%s%nif (!%s) { %s.run(); %s = %s; } else ",
              known.code(), known.isNull(), counter, result.value(), known.value()));
    }
    appendCall(ctx, code, result);
    // As an input, not as a part, in which Spark would process backslashes a second time.
    Object input = scalaList(new Inline(code.toString()));
    Block block = Members.construct(CodeBlock.class, scalaList("", ""), input);
    return result.copy(block, result.isNull(), result.value());
  }

  private void appendCall(CodegenContext ctx, StringBuilder code, ExprCode result) {
    code.append("{\n");
    StringJoiner arguments = new StringJoiner(", ");
    // HotSpot never compiles a huge method, so arguments that the call ignores get no code.
    boolean constantPolicy = call.hasConstantPolicy();
    arguments.add(argument(ctx, code, value));
    arguments.add(constantPolicy ? "null" : argument(ctx, code, policy));
    arguments.add(constantPolicy ? "null" : argument(ctx, code, extra));
    for (Expression each : rowArguments()) {
      arguments.add(isAbsent(each) ? "null" : argument(ctx, code, each));
    }
    code.append(
        String.format(
            "Object %1$s = %2$s.apply(%3$s);%n"
                + "if (%1$s == null) { %4$s = true; } else { %5$s = (%6$s) %1$s; }%n}%n",
            ctx.freshName("returned"),
            ctx.addReferenceObj("cellveil", call, "scala.Function7"),
            arguments,
            result.isNull(),
            result.value(),
            CodeGenerator.boxedType(dataType())));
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
    List<Expression> rest = new ArrayList<>(List.of(context, version));
    if (call.function == SqlFunction.REPROTECT) {
      rest = new ArrayList<>(List.of(context, newContext, version, newVersion));
    }
    while (!rest.isEmpty() && isAbsent(rest.get(rest.size() - 1))) {
      rest.remove(rest.size() - 1);
    }
    rest.forEach(argument -> text.add(style.apply(argument)));
    return text.toString();
  }

  @Override
  protected List<Object> elements() {
    return List.of(
        value,
        policy,
        extra,
        context,
        version,
        newContext,
        newVersion,
        answer,
        call,
        constantValue,
        inProjection);
  }
}
