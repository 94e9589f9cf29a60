package dev.cellveil.spark.internal.analysis;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.spark.internal.calls.Call;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.Origin;
import dev.cellveil.spark.internal.calls.RecordKeeper;
import dev.cellveil.spark.internal.calls.Source;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Trees;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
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
        } else {
          checkByName(AppendedFolder.columns(command), command, lineage);
        }
        break;
      case "SaveIntoDataSourceCommand":
        checkByName(AppendedFolder.columns(command), command, lineage);
        break;
      case "AppendData":
      case "OverwriteByExpression":
      case "OverwritePartitionsDynamic":
        if ((Boolean) Trees.get(command, "isByName")) {
          checkByName(fields(command, "table"), command, lineage);
        } else {
          check(fields(command, "table"), queryOutput(command), lineage);
        }
        break;
      case "UpdateCommand":
        check(fields(command, "target"), Trees.expressions(command, "updateExpressions"), lineage);
        break;
      case "MergeIntoCommand":
        Trees.eachExpression(command, action -> checkMergeAction(command, action, lineage));
        break;
      default:
        break;
    }
  }

  private static List<Expression> queryOutput(LogicalPlan command) {
    return Trees.expressions(Trees.get(command, "query"), "output");
  }

  private static List<StructField> fields(LogicalPlan command, String part) {
    return List.of(((LogicalPlan) Trees.get(command, part)).schema().fields());
  }

  private static void check(List<StructField> columns, List<Expression> values, Lineage lineage) {
    if (columns.size() == values.size()) {
      for (int i = 0; i < columns.size(); i++) {
        check(columns.get(i), values.get(i), lineage);
      }
    }
  }

  private static void checkInsert(CatalogTable table, List<Expression> values, Lineage lineage) {
    StructField[] fields = table.schema().fields();
    for (int i = 0; i < Math.min(fields.length, values.size()); i++) {
      check(fields[i], values.get(i), lineage);
    }
  }

  private static void checkMergeAction(LogicalPlan merge, Expression action, Lineage lineage) {
    if (!Trees.kind(action).equals("DeltaMergeAction")) {
      return;
    }
    List<String> name = Trees.list(action, "targetColNameParts", String.class);
    Expression value = Trees.children(action).get(0);
    fields(merge, "target").stream()
        .filter(column -> column.name().equalsIgnoreCase(String.join(".", name)))
        .forEach(column -> check(column, value, lineage));
  }

  private static void checkByName(List<StructField> columns, LogicalPlan write, Lineage lineage) {
    Map<String, StructField> byName = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    columns.forEach(column -> byName.put(column.name(), column));
    for (Expression value : queryOutput(write)) {
      StructField column = byName.get(((NamedExpression) value).name());
      if (column != null) {
        check(column, value, lineage);
      }
    }
  }

  private static void check(StructField column, Expression value, Lineage lineage) {
    ColumnRecords.each(
        column,
        (path, name, record) -> {
          String place = "writing to column \"" + name + "\"";
          try {
            check(place, record, cellsAt(column, path, value, lineage));
          } catch (CellveilException e) {
            throw Errors.forSpark(
                place,
                e.kind()
                    .error(
                        "the new cells do not fit the column's record: " + e.problem(),
                        "write cells like those that it holds, or make a new table with CREATE TABLE AS"));
          }
        });
  }

  /** A write by name may order a struct's fields otherwise. A missing field holds only NULLs. */
  private static Origin cellsAt(
      StructField column, List<Integer> path, Expression value, Lineage lineage) {
    List<Integer> inValue = new ArrayList<>();
    for (int position : path) {
      DataType written = Source.typeAt(value.dataType(), inValue);
      StructType stored =
          (StructType) Source.typeAt(column.dataType(), path.subList(0, inValue.size()));
      String name = stored.apply(position).name();
      StructField[] fields =
          written instanceof StructType ? ((StructType) written).fields() : new StructField[0];
      int found =
          IntStream.range(0, fields.length)
              .filter(i -> fields[i].name().equalsIgnoreCase(name))
              .findFirst()
              .orElse(-1);
      if (found < 0) {
        return Origin.EXEMPT;
      }
      inValue.add(found);
    }
    return Origin.at(lineage.origins(value), inValue);
  }

  private static void check(String place, String record, Origin cells) {
    if (cells.call != null) {
      Call call = cells.call.call();
      if (call.record != null
          && call.function.operation == Operation.REVEAL
          && !call.function.returnsTokens()
          && ColumnRecords.isOfTokens(record)) {
        throw ErrorKind.NOT_PERMITTED.error("they are revealed values, and it holds tokens", "");
      }
      call.requireFit(record);
    } else if (ColumnRecords.isOfTokens(record)) {
      boolean fit = !cells.hasUnknown;
      for (String brought : cells.records) {
        fit &= brought.equals(record) || revealsAlike(record, brought, place);
      }
      if (!fit) {
        Warnings.log(
            place + ": it holds tokens, and no record says that the new cells are such tokens",
            "protect them first, or write coalesce(column) if they are protected already");
      }
    }
  }

  /**
   * Refuses cells that cannot be revealed as the column's own are. False if the session's policy
   * file cannot reveal those either, and so cannot tell.
   */
  private static boolean revealsAlike(String record, String brought, String place) {
    RecordKeeper records;
    ColumnUse use;
    try {
      Engine engine = Engine.of(Settings.of(SparkSession.active()));
      records = new RecordKeeper(engine, Warnings::log);
      use =
          records.use(
              ColumnRecords.member(record, "policy"),
              ColumnRecords.member(record, "context"),
              null);
      engine.rules().checkRecord(Operation.REVEAL, use, record);
    } catch (CellveilException | IllegalArgumentException cannotTell) {
      return false;
    }
    records.admit(Operation.REVEAL, use, brought, place);
    return true;
  }
}
