package dev.cellveil.spark.internal;

import dev.cellveil.CellveilException;
import java.util.List;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.StructField;
import scala.Option;

/** Keeps a table's records true: a write does not change them, so its cells must fit them. */
final class StoredRecords {
  private StoredRecords() {}

  static void checkWrite(LogicalPlan command, Lineage lineage) {
    switch (Trees.kind(command)) {
      case "InsertIntoHadoopFsRelationCommand":
        Option<?> table = (Option<?>) Trees.get(command, "catalogTable");
        if (table.isDefined()) {
          checkInsert((CatalogTable) table.get(), queryOutput(command), lineage);
        }
        break;
      case "AppendData":
      case "OverwriteByExpression":
      case "OverwritePartitionsDynamic":
        if ((Boolean) Trees.get(command, "isByName")) {
          for (Expression value : queryOutput(command)) {
            checkByName(output(command, "table"), Source.of(value).name, value, lineage);
          }
        } else {
          check(output(command, "table"), queryOutput(command), lineage);
        }
        break;
      case "UpdateCommand":
        check(output(command, "target"), Trees.expressions(command, "updateExpressions"), lineage);
        break;
      case "MergeIntoCommand":
        Trees.eachExpression(command, action -> checkMergeAction(command, action, lineage));
        break;
      default:
        break;
    }
  }

  private static List<Expression> queryOutput(LogicalPlan command) {
    return output(command, "query");
  }

  private static List<Expression> output(LogicalPlan command, String part) {
    return Trees.expressions(Trees.get(command, part), "output");
  }

  private static void check(List<Expression> columns, List<Expression> values, Lineage lineage) {
    if (columns.size() == values.size()) {
      for (int i = 0; i < columns.size(); i++) {
        Source column = Source.of(columns.get(i));
        check(column.name, column.record(), values.get(i), lineage);
      }
    }
  }

  private static void checkInsert(CatalogTable table, List<Expression> values, Lineage lineage) {
    StructField[] fields = table.schema().fields();
    for (int i = 0; i < Math.min(fields.length, values.size()); i++) {
      String record = ColumnRecords.read(fields[i].metadata(), ColumnRecords.VALUES);
      check(fields[i].name(), record, values.get(i), lineage);
    }
  }

  private static void checkMergeAction(LogicalPlan merge, Expression action, Lineage lineage) {
    if (!Trees.kind(action).equals("DeltaMergeAction")) {
      return;
    }
    List<String> name = ScalaValues.toList(Trees.get(action, "targetColNameParts"), String.class);
    Expression value = Trees.children(action).get(0);
    checkByName(output(merge, "target"), String.join(".", name), value, lineage);
  }

  private static void checkByName(
      List<Expression> columns, String name, Expression value, Lineage lineage) {
    for (Expression target : columns) {
      Source column = Source.of(target);
      if (column.name.equalsIgnoreCase(name)) {
        check(column.name, column.record(), value, lineage);
      }
    }
  }

  private static void check(String column, String record, Expression value, Lineage lineage) {
    CellveilExpression made = record == null ? null : lineage.of(value).get(List.of());
    if (made == null) {
      return;
    }
    try {
      made.call().requireFit(record);
    } catch (CellveilException e) {
      throw Errors.forSpark(
          "writing to column \"" + column + "\"",
          new CellveilException(
              e.kind(),
              "the new cells do not fit the column's record: " + e.problem(),
              "write cells like those that it holds, or make a new table with CREATE TABLE AS"));
    }
  }
}
