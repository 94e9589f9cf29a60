package dev.cellveil.spark.internal.analysis;

import static dev.cellveil.spark.internal.analysis.ValueOrigins.uncast;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.spark.internal.calls.Call;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.Origin;
import dev.cellveil.spark.internal.calls.Source;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Members;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import dev.cellveil.spark.internal.support.Warnings;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SQLExecution$;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.unsafe.types.UTF8String;
import scala.runtime.AbstractFunction1;
import scala.runtime.BoxedUnit;

/**
 * Refuses an analysed plan that uses the tokens it makes in a way that can never be right. Warns of
 * uses that mostly end in wrong results, but that a correct program may have too.
 */
public final class TokenChecks {
  private static final Set<String> CONVERSIONS = Set.of("Cast", "Collate");
  private static final Set<String> ORDERINGS =
      Set.of("Sort", "RepartitionByExpression", "RebalancePartitions");

  /** Operators that bring equal rows together, each with the getter of what it compares. */
  private static final Map<String, String> KEYS =
      Map.of(
          "Aggregate", "groupingExpressions",
          "Window", "partitionSpec",
          "Distinct", "output",
          "Deduplicate", "keys");

  private static final Map<DataType, String> FORMAT_OPTIONS =
      Map.of(
          DataTypes.TimestampType, "timestampFormat",
          DataTypes.TimestampNTZType, "timestampNTZFormat");

  private final Lineage lineage;

  private TokenChecks(Lineage lineage) {
    this.lineage = lineage;
  }

  /** The form in which the analyzer takes these checks. */
  public static final class AsRule extends AbstractFunction1<LogicalPlan, BoxedUnit> {
    @Override
    public BoxedUnit apply(LogicalPlan plan) {
      Object executions = Members.find(SQLExecution$.MODULE$, "_nextExecutionId");
      if (executions instanceof Number) {
        Warnings.afterExecutions(((Number) executions).longValue());
      }
      Lineage lineage = new Lineage(plan);
      TokenChecks checks = new TokenChecks(lineage);
      if (lineage.hasCalls()) {
        TextFileRecords.check(lineage.operators);
      }
      for (LogicalPlan operator : lineage.operators) {
        if (lineage.hasCalls() && operator.resolved()) {
          checks.checkOperator(operator);
        }
        if (lineage.hasTokens() && operator.resolved()) {
          new VersionChecks(lineage).checkOperator(operator, keysOf(operator));
        }
        if (operator.resolved()) {
          StoredRecords.checkWrite(operator, lineage);
          checks.warnOfCutTimes(operator);
        }
      }
      return BoxedUnit.UNIT;
    }
  }

  private void checkOperator(LogicalPlan operator) {
    Comparison.in(operator).forEach(this::checkComparison);
    Trees.eachExpression(operator, this::checkExpression);
    checkKeys(keysOf(operator));
    if (ORDERINGS.contains(Trees.kind(operator))) {
      Trees.eachExpression(operator, TokenChecks::refuseFreshKey);
    }
  }

  private static List<Expression> keysOf(LogicalPlan operator) {
    String getter = KEYS.get(Trees.kind(operator));
    return getter == null ? List.of() : Trees.expressions(operator, getter);
  }

  private void checkExpression(Expression node) {
    Comparison.in(node).forEach(this::checkComparison);
    CellveilExpression made = CellveilExpression.of(node);
    if (made != null) {
      checkInput(made);
      warnOfLostZone(made);
      try {
        made.call().admit(lineage.inputOf(node));
      } catch (CellveilException e) {
        throw Errors.forSpark(made.call().place, e);
      }
    } else if (CONVERSIONS.contains(Trees.kind(node))) {
      lineage.of(node).forEach((path, call) -> checkCollation(node.dataType(), path, call.call()));
    } else if (node instanceof AggregateExpression && ((AggregateExpression) node).isDistinct()) {
      Trees.children(Trees.children(node).get(0)).forEach(TokenChecks::refuseFreshKey);
    }
  }

  private void checkComparison(Comparison comparison) {
    for (CellveilExpression made : lineage.of(comparison.left).values()) {
      Call call = made.call();
      if (call.signature.fresh && !isTestOfProtection(made, uncast(comparison.right))) {
        throw refusal(
            call,
            freshness(call) + ", so comparing or joining on it can never match",
            "compare the revealed values, or use a policy with the method siv, hmac or ff1");
      }
      if (call.function.returnsTokens() && !isTestOfProtection(made, uncast(comparison.right))) {
        warnOfMisfit(call, Origin.at(lineage.origins(comparison.right), List.of()));
      }
      if (call.keepsPadding()) {
        lineage.of(comparison.right).values().forEach(other -> checkLookup(call, other));
      }
    }
  }

  /** Comparing a token with its own value, or with a null marker, asks whether it is a token. */
  private static boolean isTestOfProtection(CellveilExpression made, Expression other) {
    if (!(other instanceof Literal)) {
      return uncast(made.value()).semanticEquals(other);
    }
    Object constant = ((Literal) other).value();
    return constant == null
        || made.call()
            .engine()
            .isNullMarker(
                constant instanceof byte[] ? new String((byte[]) constant, UTF_8) : "" + constant);
  }

  private static void checkLookup(Call padded, CellveilExpression other) {
    Expression term = uncast(other.value());
    Object text = term instanceof Literal ? ((Literal) term).value() : null;
    int width = padded.source.charWidth();
    if (text instanceof UTF8String && ((UTF8String) text).numChars() < width) {
      throw refusal(
          padded,
          "the column is CHAR(" + width + "), so its tokens never match that of a shorter text",
          "pass rtrim(column), which drops the padding");
    }
  }

  /** Counting the distinct tokens of a column is a fair test of its nonces, so that only warns. */
  private void checkKeys(List<Expression> keys) {
    for (Expression key : keys) {
      Trees.rewrite(key, TokenChecks::refuseFreshKey);
      for (CellveilExpression made : lineage.of(key).values()) {
        if (made.call().signature.fresh) {
          Warnings.log(
              made.call().place + ": " + freshness(made.call()) + ", so equal values stay apart",
              "group or deduplicate before you protect");
        }
      }
    }
  }

  private static Expression refuseFreshKey(Expression key) {
    // Spark has never refused a plain UDF here, so a program may rely on it, and is only warned.
    if (key instanceof CellveilExpression && ((CellveilExpression) key).call().signature.fresh) {
      Call call = ((CellveilExpression) key).call();
      throw refusal(
          call,
          freshness(call) + ", so rows cannot be grouped or sorted by it",
          "name the value itself in GROUP BY or ORDER BY, or use the method siv, hmac or ff1");
    }
    return key;
  }

  private static String freshness(Call call) {
    return "the method " + call.signature.method + " gives a new token each time";
  }

  private static void checkInput(CellveilExpression made) {
    Call call = made.call();
    DataType type = Source.innermost(made.value().dataType());
    if (call.signature.matchesByCase
        && call.function.operation == Operation.PROTECT
        && CatalystValues.ignoresCase(type)) {
      throw refusal(
          call,
          "the value is " + type.sql() + ", a collation whose equal values get unequal tokens",
          "pass column COLLATE UTF8_BINARY, inside lower() if case is not to count");
    }
  }

  private static void checkCollation(DataType whole, List<Integer> path, Call call) {
    DataType type = Source.typeAt(whole, path);
    if (call.signature.matchesByCase && CatalystValues.ignoresCase(type)) {
      throw refusal(
          call,
          "the token would be "
              + type.sql()
              + ", a collation that takes different tokens for equal",
          "declare the column as plain STRING, or compare with column COLLATE UTF8_BINARY");
    }
  }

  private static IllegalArgumentException refusal(Call call, String problem, String remedy) {
    return Errors.forSpark(call.place, ErrorKind.INVALID_ARGUMENT.error(problem, remedy));
  }

  private static void warnOfLostZone(CellveilExpression made) {
    Expression value = made.value();
    if (made.call().function.operation == Operation.PROTECT
        && value instanceof Cast
        && value.dataType() instanceof StringType
        && ((Cast) value).child().dataType().equals(DataTypes.TimestampType)) {
      Warnings.log(
          made.call().place
              + ": a TIMESTAMP cast to STRING has lost its time zone, and may come back as another"
              + " instant",
          "pass the TIMESTAMP itself");
    }
  }

  /** A context's column may have another name on each side, so a misfit is no proof. */
  private static void warnOfMisfit(Call call, Origin other) {
    for (String record : other.records) {
      try {
        call.requireFit(record);
      } catch (CellveilException e) {
        Warnings.log(
            call.place + ": its result is compared with cells of another kind: " + e.problem(),
            "give both sides the same policy, key and context, or they will not match");
      }
    }
  }

  /** Spark writes three decimals of a second, and a token that is cut reveals as another time. */
  private void warnOfCutTimes(LogicalPlan command) {
    if (!(command instanceof InsertIntoHadoopFsRelationCommand)) {
      return;
    }
    InsertIntoHadoopFsRelationCommand insert = (InsertIntoHadoopFsRelationCommand) command;
    if (!Trees.kind(insert.fileFormat()).toLowerCase(Locale.ROOT).matches("(csv|json|xml).*")) {
      return;
    }
    Map<String, String> options = ScalaValues.toMap(insert.options());
    for (NamedExpression column : Trees.output(insert.query())) {
      Expression value = (Expression) column;
      for (var cells : lineage.origins(value).entrySet()) {
        String option = FORMAT_OPTIONS.get(Source.typeAt(value.dataType(), cells.getKey()));
        if (option != null
            && options.keySet().stream().noneMatch(option::equalsIgnoreCase)
            && cells.getValue().records.stream().anyMatch(ColumnRecords::isOfTokens)) {
          Warnings.log(
              "writing column \""
                  + column.name()
                  + "\": Spark cuts its timestamps to milliseconds, and a token with more"
                  + " decimals then reveals as another time",
              "set the option " + option + " to a pattern with SSSSSS, or write Parquet");
        }
      }
    }
  }
}
