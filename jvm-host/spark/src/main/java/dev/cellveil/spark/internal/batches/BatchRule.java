package dev.cellveil.spark.internal.batches;

import static dev.cellveil.spark.internal.support.ScalaValues.scalaList;

import dev.cellveil.CellveilException;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.Trees;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.ColumnarRule;
import org.apache.spark.sql.execution.ColumnarToRowExec;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SortExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.exchange.Exchange;
import org.apache.spark.sql.types.ObjectType;

/**
 * Puts a {@link CellveilBatchExec} under each stack of projections that has calls.
 *
 * <p>The projections stay as they are, and each call still takes its own row's result, counts it or
 * fails. So batches change the time alone. This runs after pruning, pushdown, sorts and shuffles
 * are settled, and under adaptive execution once for each stage.
 */
public final class BatchRule extends ColumnarRule {
  public static final String ROW_BY_ROW =
      "this Spark cannot batch Cellveil's calls, so they run a row at a time";

  /** Generated code computes a column only for the rows that these operators let through. */
  private static final Pattern SKIPS_ROWS =
      Pattern.compile("Limit|Join|CartesianProduct|Filter|Sample|Generate");

  /** To read ahead of these would hold a row back until later ones arrive. */
  private static final Pattern WAITS_FOR_ROWS = Pattern.compile("Continuous|RealTime");

  /**
   * These may read their input on a second thread. It shares the task's {@link InputFile}, so to
   * put an earlier one back would give that thread's rows the wrong file.
   */
  private static final Pattern READS_ON_A_THREAD =
      Pattern.compile("Python|Pandas|Arrow|ScriptTransformation|RDDScan");

  private final SparkSession session;

  public BatchRule(SparkSession session) {
    this.session = session;
  }

  @Override
  public Rule<SparkPlan> postColumnarTransitions() {
    return new Rule<>() {
      @Override
      public SparkPlan apply(SparkPlan plan) {
        try {
          return plan.exists(BatchRule::hasCalls) && Settings.of(session).flag(Settings.BATCH, true)
              ? batched(plan, true)
              : plan;
        } catch (CellveilException e) {
          throw Errors.forSpark(e);
        } catch (LinkageError | IllegalStateException e) {
          Warnings.logOnce(ROW_BY_ROW);
          return plan;
        }
      }
    };
  }

  private static SparkPlan batched(SparkPlan plan, boolean usesEveryRow) {
    if (usesEveryRow && plan instanceof ProjectExec && hasCalls(plan)) {
      return stack((ProjectExec) plan);
    }
    boolean below =
        readsAllFirst(plan) || (usesEveryRow && !SKIPS_ROWS.matcher(Trees.kind(plan)).find());
    return plan.mapChildren(child -> batched(child, below));
  }

  private static SparkPlan stack(ProjectExec top) {
    List<ProjectExec> stack = new ArrayList<>();
    for (SparkPlan each = top; each instanceof ProjectExec; each = ((ProjectExec) each).child()) {
      stack.add(0, (ProjectExec) each);
    }
    while (!hasCalls(stack.get(0))) {
      stack.remove(0);
    }
    SparkPlan input = batched(stack.get(0).child(), true);
    Questions questions = new Questions(Trees.list(input, "output", NamedExpression.class));
    List<List<Expression>> columns = new ArrayList<>();
    List<Set<Attribute>> used = new ArrayList<>();
    for (ProjectExec each : stack) {
      columns.add(questions.answered(Trees.expressions(each, "projectList")));
      used.add(questions.used());
    }
    boolean batches = questions.all().length > 0 && canBuffer(input);
    SparkPlan plan = batches ? answering(questions, input) : input;
    for (int level = 0; level < stack.size(); level++) {
      List<Expression> own = columns.get(level);
      used.stream().skip(level + 1).flatMap(Set::stream).distinct().forEach(own::add);
      plan = project(stack.get(level), batches ? own : null, plan);
    }
    return plan;
  }

  /** With no new columns it keeps its own. */
  private static SparkPlan project(ProjectExec old, List<Expression> columns, SparkPlan child) {
    Object list = columns == null ? Trees.get(old, "projectList") : scalaList(columns.toArray());
    ProjectExec project = Members.construct(ProjectExec.class, list, child);
    project.copyTagsFrom(old);
    return project;
  }

  private static SparkPlan answering(Questions questions, SparkPlan input) {
    return input instanceof ColumnarToRowExec
        ? input.mapChildren(scan -> answering(questions, true, scan))
        : answering(questions, false, input);
  }

  private static SparkPlan answering(Questions questions, boolean columnar, SparkPlan input) {
    CellveilBatchExec exec = new CellveilBatchExec(scalaList(questions.all()), columnar, input);
    exec.rehearse();
    return exec;
  }

  private static boolean canBuffer(SparkPlan input) {
    return canReadAhead(input)
        && Trees.list(input, "output", Attribute.class).stream()
            .noneMatch(column -> column.dataType() instanceof ObjectType);
  }

  /** A call below would count rows that the query never reaches. */
  private static boolean canReadAhead(SparkPlan plan) {
    return readsAllFirst(plan)
        || (!hasCalls(plan)
            && !WAITS_FOR_ROWS.matcher(Trees.kind(plan)).find()
            && !READS_ON_A_THREAD.matcher(Trees.kind(plan)).find()
            && Trees.list(plan, "children", SparkPlan.class).stream()
                .allMatch(BatchRule::canReadAhead));
  }

  private static boolean readsAllFirst(SparkPlan plan) {
    return plan instanceof Exchange || plan instanceof SortExec;
  }

  private static boolean hasCalls(SparkPlan plan) {
    return Trees.expressions(plan, "expressions").stream()
        .anyMatch(root -> root.exists(node -> node instanceof CellveilExpression));
  }
}
