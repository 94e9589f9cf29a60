package dev.cellveil.spark.internal.calls;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.ExpressionNode;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenFallback;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import scala.collection.Iterator;

/**
 * The function by which the helpers put an {@link Inquiry} to each row. It is for them alone, and
 * is public because Spark copies nodes by reflection.
 */
@SuppressWarnings("serial") // Every expression that Spark has is serializable.
public final class Probe extends ExpressionNode implements CodegenFallback {
  private static final long serialVersionUID = 1L;
  private static final String NAME = "cellveil_probe";

  public static final NamedFunction FUNCTION =
      new NamedFunction(
          NAME,
          NAME + "(question, policy, cell, context, key_version) - Serves Cellveil's helpers.",
          Probe::build);

  private final Expression cell;
  private final Expression context;
  private final Expression version;
  private final Inquiry inquiry;

  /** The arguments are the node's product elements, in order. */
  public Probe(Expression cell, Expression context, Expression version, Object inquiry) {
    this.cell = cell;
    this.context = context;
    this.version = version;
    this.inquiry = (Inquiry) inquiry;
  }

  /** The SQL of what {@code KeyVersions} says of a cell. {@code version} may be null. */
  public static String version(String cell, String policy, String version) {
    return sql(Inquiry.Question.VERSION, policy, cell, null, version);
  }

  /** The SQL of why a cell cannot be protected, or of NULL. {@code version} may be null. */
  public static String fault(String cell, String policy, String context, String version) {
    return sql(Inquiry.Question.FAULT, policy, cell, context, version);
  }

  /** The SQL of the version that a policy protects with at the moment. */
  public static String primary(String policy) {
    return sql(Inquiry.Question.PRIMARY, policy, null, null, null);
  }

  /** The SQL of a policy's {@code check}, as the keys of the process that runs it give it. */
  public static String check(String policy) {
    return sql(Inquiry.Question.CHECK, policy, null, null, null);
  }

  /** The SQL of 1 if the keys of the process that runs it have this version enabled, else of 0. */
  public static String enabled(String policy, int version) {
    return sql(Inquiry.Question.ENABLED, policy, "" + version, null, null);
  }

  private static String sql(
      Inquiry.Question question, String policy, String cell, String context, String version) {
    // Java writes a null as SQL does.
    return String.format(
        "%s('%s', %s, %s, %s, %s)", NAME, question, policy, cell, context, version);
  }

  private static Expression build(List<Expression> given) {
    try {
      if (given.size() != 5 || !given.get(0).foldable() || !given.get(1).foldable()) {
        throw ErrorKind.INVALID_ARGUMENT.error(
            "these are not the helpers' arguments", "call a helper");
      }
      Inquiry inquiry =
          new Inquiry(
              Inquiry.Question.valueOf("" + given.get(0).eval(null)),
              "" + given.get(1).eval(null),
              given.get(2).dataType(),
              new Framing(given.get(3), given.get(4)));
      return new Probe(given.get(2), given.get(3), given.get(4), inquiry);
    } catch (CellveilException e) {
      throw Errors.forSpark(NAME, e);
    }
  }

  @Override
  public scala.collection.immutable.List<Expression> children() {
    return ScalaValues.scalaList(cell, context, version);
  }

  @Override
  protected Expression withChildren(Iterator<Expression> each) {
    return new Probe(each.next(), each.next(), each.next(), inquiry);
  }

  @Override
  public DataType dataType() {
    boolean givesText =
        inquiry.question == Inquiry.Question.FAULT || inquiry.question == Inquiry.Question.CHECK;
    return givesText ? DataTypes.StringType : DataTypes.IntegerType;
  }

  @Override
  public boolean nullable() {
    return true;
  }

  /** Spark must not ask for the primary twice in one row, as it may change in between. */
  @Override
  public boolean deterministic() {
    return inquiry.question != Inquiry.Question.PRIMARY && super.deterministic();
  }

  @Override
  public Object eval(InternalRow row) {
    try {
      return inquiry.answer(cell.eval(row), context.eval(row), version.eval(row));
    } catch (CellveilException e) {
      throw Errors.forSpark(e);
    }
  }

  @Override
  public ExprCode doGenCode(CodegenContext ctx, ExprCode result) {
    return CodegenFallback.super.doGenCode(ctx, result);
  }

  @Override
  public String prettyName() {
    return NAME;
  }

  @Override
  protected List<Object> elements() {
    return List.of(cell, context, version, inquiry);
  }
}
