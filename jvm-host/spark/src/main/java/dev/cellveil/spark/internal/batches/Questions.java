package dev.cellveil.spark.internal.batches;

import static dev.cellveil.spark.internal.support.ScalaValues.scalaList;

import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.Trees;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.CaseWhen;
import org.apache.spark.sql.catalyst.expressions.ConditionalExpression;
import org.apache.spark.sql.catalyst.expressions.EqualNullSafe;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.HigherOrderFunction;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.Not;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.PlanExpression;
import org.apache.spark.sql.catalyst.expressions.UserDefinedExpression;
import org.apache.spark.sql.types.Metadata;

/**
 * The calls of a stack of projections that can be computed from its input alone. Each becomes
 * {@code IF(condition, call, NULL)}, where the condition is that under which a row reaches it.
 */
final class Questions {
  private static final Expression ALWAYS = Literal.TrueLiteral();

  /** A longer CASE would cost more to test for each of its calls than batches save. */
  private static final int MOST_BRANCHES = 16;

  private final List<Question> questions = new ArrayList<>();

  /** For each column that the next projection reads, the input or the constant that it repeats. */
  private Map<ExprId, Expression> known = new HashMap<>();

  private final Set<Attribute> used = new LinkedHashSet<>();

  private static final class Question {
    final CellveilExpression call;
    final Alias name;
    Expression condition;

    Question(CellveilExpression call, Expression condition) {
      this.call = call;
      this.condition = condition;
      name = Trees.withMetadata(expression(), Metadata.empty());
    }

    Expression expression() {
      return new If(condition, call, new Literal(null, call.dataType()));
    }
  }

  Questions(List<NamedExpression> input) {
    input.forEach(column -> known.put(column.exprId(), (Expression) column));
  }

  /** Takes each projection's columns, the lowest first, and has their calls look for answers. */
  List<Expression> answered(List<Expression> columns) {
    used.clear();
    List<Expression> rewritten = new ArrayList<>();
    Map<ExprId, Expression> passed = new HashMap<>();
    for (Expression column : columns) {
      rewritten.add(answered(column, ALWAYS));
      Expression source = column instanceof Alias ? ((Alias) column).child() : column;
      if ((source instanceof Attribute || source instanceof Literal) && isRepeatable(source)) {
        passed.put(((NamedExpression) column).exprId(), fromInput(source));
      }
    }
    known = passed;
    return rewritten;
  }

  /** The columns of answers that the last projection reads. */
  Set<Attribute> used() {
    return new LinkedHashSet<>(used);
  }

  Alias[] all() {
    return questions.stream()
        .map(question -> (Alias) question.name.mapChildren(first -> question.expression()))
        .toArray(Alias[]::new);
  }

  private Expression answered(Expression node, Expression condition) {
    if (!node.exists(each -> each instanceof CellveilExpression)) {
      return node;
    }
    List<Expression> children = Trees.children(node);
    if (node instanceof CellveilExpression
        && ((CellveilExpression) node).call().takesBatches()
        && children.stream().allMatch(this::isRepeatable)) {
      return ask((CellveilExpression) node, condition);
    }
    if (node instanceof If || node instanceof CaseWhen) {
      answerBranches(children, condition);
    } else {
      int reached = mayStopAfterFirstChild(node) ? 1 : children.size();
      children.subList(0, reached).replaceAll(child -> answered(child, condition));
    }
    return withChildren(node, children);
  }

  static Expression withChildren(Expression node, List<Expression> children) {
    return (Expression) Members.call(node, "withNewChildren", scalaList(children.toArray()));
  }

  private static boolean mayStopAfterFirstChild(Expression node) {
    return node instanceof ConditionalExpression
        || node instanceof And
        || node instanceof Or
        || node instanceof HigherOrderFunction;
  }

  /** Takes tests and their values in turn, and perhaps a last value for when no test holds. */
  private void answerBranches(List<Expression> parts, Expression condition) {
    Expression reached = condition;
    for (int i = 0; i < Math.min(parts.size(), 2 * MOST_BRANCHES); i += 2) {
      Expression test = parts.get(i);
      parts.set(i, answered(test, reached));
      if (i + 1 == parts.size() || !isRepeatable(test)) {
        return;
      }
      Expression holds = new EqualNullSafe(fromInput(test), ALWAYS);
      parts.set(i + 1, answered(parts.get(i + 1), both(reached, holds)));
      reached = both(reached, new Not(holds));
    }
  }

  private static Expression both(Expression first, Expression second) {
    return first == ALWAYS ? second : new And(first, second);
  }

  /** Equal calls share a question, so that Spark still computes and counts them once. */
  private Expression ask(CellveilExpression node, Expression condition) {
    CellveilExpression call = (CellveilExpression) fromInput(node);
    Question question =
        questions.stream().filter(each -> each.call.semanticEquals(call)).findAny().orElse(null);
    if (question == null) {
      question = new Question(call, condition);
      questions.add(question);
    } else if (question.condition != ALWAYS) {
      question.condition = condition == ALWAYS ? ALWAYS : new Or(question.condition, condition);
    }
    Attribute answer = question.name.toAttribute();
    used.add(answer);
    return node.answeredBy(answer, question.call);
  }

  /** Whether to evaluate it early, or twice, changes nothing that anyone could see. */
  private boolean isRepeatable(Expression node) {
    if (node instanceof Attribute) {
      return known.containsKey(((Attribute) node).exprId());
    }
    List<Expression> children = Trees.children(node);
    return children.isEmpty()
        ? node instanceof Literal
        : node.deterministic()
            && !(node instanceof CellveilExpression
                || node instanceof UserDefinedExpression
                || node instanceof PlanExpression)
            && children.stream().allMatch(this::isRepeatable);
  }

  private Expression fromInput(Expression root) {
    return Trees.rewrite(
        root, node -> node instanceof Attribute ? known.get(((Attribute) node).exprId()) : node);
  }
}
