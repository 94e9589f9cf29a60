package dev.cellveil.spark.internal.analysis;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.KeyVersions;
import dev.cellveil.Operation;
import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.spark.internal.analysis.ValueOrigins.Reach;
import dev.cellveil.spark.internal.calls.Call;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.Content;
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
import java.util.function.Function;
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
  private static final String UNPROVEN =
      "it holds tokens, and no record says that the new cells are such tokens";
  private static final String PROTECT_FIRST =
      "protect them first, or write coalesce(column) if they are protected already";

  private final List<StructField> columns;
  private final Lineage lineage;

  /** What is written, by the name of its column. */
  private final Map<String, Expression> values = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);

  private StoredRecords(List<StructField> columns, Lineage lineage) {
    this.columns = columns;
    this.lineage = lineage;
  }

  static void checkWrite(LogicalPlan command, Lineage lineage) {
    switch (Trees.kind(command)) {
      case "InsertIntoHadoopFsRelationCommand":
        Option<?> table = (Option<?>) Trees.get(command, "catalogTable");
        if (table.isDefined()) {
          List<StructField> stored = List.of(((CatalogTable) table.get()).schema().fields());
          new StoredRecords(stored, lineage).checkInOrder(output(command, "query"));
        } else {
          checkByName(AppendedFolder.columns(command), output(command, "query"), lineage);
        }
        break;
      case "SaveIntoDataSourceCommand":
        checkByName(AppendedFolder.columns(command), output(command, "query"), lineage);
        break;
      case "WriteToStream":
        checkByName(AppendedFolder.ofStream(command), output(command, "inputQuery"), lineage);
        break;
      case "CreateDataSourceTableAsSelectCommand":
      case "CreateTableAsSelect":
      case "ReplaceTableAsSelect":
        checkByName(List.of(), output(command, "query"), lineage);
        break;
      case "AppendData":
      case "OverwriteByExpression":
      case "OverwritePartitionsDynamic":
        List<StructField> columns = fields(command, "table");
        List<Expression> values = output(command, "query");
        if ((Boolean) Trees.get(command, "isByName")) {
          checkByName(columns, values, lineage);
        } else if (columns.size() == values.size()) {
          new StoredRecords(columns, lineage).checkInOrder(values);
        }
        break;
      case "UpdateCommand":
        new StoredRecords(fields(command, "target"), lineage)
            .checkInOrder(Trees.expressions(command, "updateExpressions"));
        break;
      case "MergeIntoCommand":
        Trees.eachExpression(command, clause -> checkMergeClause(command, clause, lineage));
        break;
      default:
        break;
    }
  }

  private static List<Expression> output(LogicalPlan command, String part) {
    return Trees.expressions(Trees.get(command, part), "output");
  }

  private static List<StructField> fields(LogicalPlan command, String part) {
    return List.of(((LogicalPlan) Trees.get(command, part)).schema().fields());
  }

  private void checkInOrder(List<Expression> given) {
    for (int i = 0; i < Math.min(columns.size(), given.size()); i++) {
      values.put(columns.get(i).name(), given.get(i));
    }
    check();
  }

  private static void checkMergeClause(LogicalPlan merge, Expression clause, Lineage lineage) {
    if (!Trees.kind(clause).matches("DeltaMergeInto.*Clause")) {
      return;
    }
    StoredRecords write = new StoredRecords(fields(merge, "target"), lineage);
    for (Expression action : Trees.expressions(clause, "actions")) {
      List<String> name = Trees.list(action, "targetColNameParts", String.class);
      write.values.put(String.join(".", name), Trees.children(action).get(0));
    }
    write.check();
  }

  /** Without columns, the write makes new data. */
  private static void checkByName(
      List<StructField> columns, List<Expression> given, Lineage lineage) {
    StoredRecords write = new StoredRecords(columns, lineage);
    given.forEach(value -> write.values.put(((NamedExpression) value).name(), value));
    if (columns.isEmpty()) {
      new VersionChecks(lineage).checkNewData(write.values);
    }
    write.check();
  }

  private void check() {
    for (StructField column : columns) {
      Expression value = values.get(column.name());
      if (value != null) {
        ColumnRecords.each(
            column,
            (path, name, record) -> check(name, record, by -> cellsAt(column, path, value, by)));
      }
    }
  }

  private void check(String name, String record, Function<Lineage, Origin> follow) {
    String place = "writing to column \"" + name + "\"";
    Origin cells = follow.apply(lineage);
    boolean isProven;
    try {
      isProven = requireFit(place, record, cells);
    } catch (CellveilException e) {
      throw Errors.forSpark(
          place,
          e.kind()
              .error(
                  "the new cells do not fit the column's record: " + e.problem(),
                  "write cells like those that it holds, or make a new table with CREATE TABLE AS"
                      + " or Delta's option overwriteSchema; if the key has been rotated, call"
                      + " rotate_table first"));
    }
    checkContent(place, record, follow);
    if (!isProven || (cells.hasUnknown && mayBeValues(place, record, follow))) {
      Warnings.log(place + ": " + UNPROVEN, PROTECT_FIRST);
    }
    new VersionChecks(lineage).checkWrite(place, record, cells, values);
  }

  /** Refuses what is made of revealed values or by editing tokens. Under version 1 it warns. */
  private void checkContent(String place, String record, Function<Lineage, Origin> follow) {
    if (!ColumnRecords.isOfTokens(record)) {
      return;
    }
    Engine engine;
    try {
      engine = Engine.of(Settings.of(SparkSession.active()));
    } catch (CellveilException noPolicyFile) {
      return;
    }
    Content content = follow.apply(lineage.closer(Reach.FORGIVING, engine)).content;
    String problem;
    String remedy;
    if (content == Content.REVEALED) {
      problem = "it holds tokens, and the new cells are made from revealed values";
      remedy = "put protect around the whole expression";
    } else if (content == Content.EDITED_TOKENS && Content.of(record) == Content.TOKENS) {
      problem = "the new cells are edited tokens, which would reveal as other values or not at all";
      remedy =
          "reveal the value, edit that and protect the result, or write coalesce(expression) if it"
              + " does give tokens";
    } else {
      return;
    }
    if (engine.fileVersion() > 1) {
      throw Errors.forSpark(place, ErrorKind.NOT_PERMITTED.error(problem, remedy));
    }
    Warnings.log(place + ": " + problem, remedy);
  }

  /** Under a version 2 file it refuses cells that come from no token at all. */
  private boolean mayBeValues(String place, String record, Function<Lineage, Origin> follow) {
    if (!ColumnRecords.isOfTokens(record)) {
      return false;
    }
    Engine engine;
    try {
      engine = Engine.of(Settings.of(SparkSession.active()));
    } catch (CellveilException noPolicyFile) {
      return true;
    }
    if (engine.fileVersion() > 1
        && follow.apply(lineage.closer(Reach.FORGIVING, engine)).hasUnknown) {
      throw Errors.forSpark(place, ErrorKind.NOT_PERMITTED.error(UNPROVEN, PROTECT_FIRST));
    }
    return follow.apply(lineage.closer(Reach.PLAN, engine)).hasUnknown;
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

  /** False if some cells have a record that cannot be compared with the column's. */
  private static boolean requireFit(String place, String record, Origin cells) {
    boolean fit = true;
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
      for (String brought : cells.records) {
        fit &= brought.equals(record) || revealsAlike(record, brought, place);
      }
    }
    return fit;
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
      String policy = ColumnRecords.member(record, "policy");
      String context = ColumnRecords.member(record, "context");
      policy = ColumnRecords.isVersioned(record) ? KeyVersions.byRow(policy, "") : policy;
      use = records.use(policy, context, null);
      engine.rules().checkRecord(Operation.REVEAL, use, record);
    } catch (CellveilException | IllegalArgumentException cannotTell) {
      return false;
    }
    records.admit(Operation.REVEAL, use, brought, place);
    return true;
  }
}
