package dev.cellveil.spark.internal.analysis;

import dev.cellveil.CellveilException;
import dev.cellveil.Operation;
import dev.cellveil.spark.internal.calls.Call;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.Origin;
import dev.cellveil.spark.internal.calls.Source;
import dev.cellveil.spark.internal.support.ScalaValues;
import dev.cellveil.spark.internal.support.Trees;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.Locale;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StringType;

/** Warns of uses that mostly end in wrong results, but that a correct program may have too. */
final class TokenWarnings {
  private static final Map<DataType, String> FORMAT_OPTIONS =
      Map.of(
          DataTypes.TimestampType, "timestampFormat",
          DataTypes.TimestampNTZType, "timestampNTZFormat");

  private TokenWarnings() {}

  static void ofInput(CellveilExpression made) {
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
  static void ofComparison(Call call, Origin other) {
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
  static void ofWrite(LogicalPlan command, Lineage lineage) {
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
      lineage
          .origins(value)
          .forEach(
              (path, origin) -> {
                String option = FORMAT_OPTIONS.get(Source.typeAt(value.dataType(), path));
                if (option != null
                    && options.keySet().stream().noneMatch(option::equalsIgnoreCase)
                    && origin.records.stream().anyMatch(ColumnRecords::isOfTokens)) {
                  Warnings.log(
                      "writing column \""
                          + column.name()
                          + "\": Spark cuts its timestamps to milliseconds, and a token with more"
                          + " decimals then reveals as another time",
                      "set the option " + option + " to a pattern with SSSSSS, or write Parquet");
                }
              });
    }
  }
}
