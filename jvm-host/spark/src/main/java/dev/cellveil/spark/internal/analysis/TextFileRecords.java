package dev.cellveil.spark.internal.analysis;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import dev.cellveil.CellveilException;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.Origin;
import dev.cellveil.spark.internal.support.Trees;
import dev.cellveil.spark.internal.support.Warnings;
import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.InMemoryFileIndex;
import org.apache.spark.sql.execution.datasources.LogicalRelation;

/**
 * Holds calls against the record that the command line leaves beside a CSV or JSON file.
 *
 * <p>It only warns: to tell that the record is still the file's own would take a digest of all the
 * data. One file stands for a folder.
 */
final class TextFileRecords {
  private static final int MOST_BYTES = 4 << 20;

  /** By a relation's list of files, as Spark analyses a DataFrame again at each step. */
  private static final Map<Object, JsonObject> READ =
      Collections.synchronizedMap(new WeakHashMap<>());

  private TextFileRecords() {}

  /** Each operator comes after those that it takes rows from. */
  static void check(List<LogicalPlan> operators) {
    Map<ExprId, String> records = new HashMap<>();
    for (LogicalPlan operator : operators) {
      if (operator instanceof LogicalRelation) {
        JsonObject columns = columnsOf(((LogicalRelation) operator).relation());
        for (NamedExpression column : Trees.output(operator)) {
          if (columns.has(column.name())) {
            records.put(column.exprId(), columns.get(column.name()).toString());
          }
        }
      } else if (!records.isEmpty() && operator.resolved()) {
        Trees.eachExpression(operator, node -> checkCall(CellveilExpression.of(node), records));
      }
    }
  }

  private static void checkCall(CellveilExpression made, Map<ExprId, String> records) {
    Expression value = made == null ? null : ValueOrigins.uncast(made.value());
    String record = value instanceof Attribute ? records.get(((Attribute) value).exprId()) : null;
    try {
      if (record != null) {
        made.call().admit(Origin.stored(record, Set.of()));
      }
    } catch (CellveilException e) {
      Warnings.log(
          made.call().place + ": by the record beside its file, " + e.problem(), e.remedy());
    }
  }

  private static JsonObject columnsOf(Object relation) {
    HadoopFsRelation files =
        relation instanceof HadoopFsRelation ? (HadoopFsRelation) relation : null;
    // Any other index would have to ask a catalog for its files.
    if (files == null
        || !(files.location() instanceof InMemoryFileIndex)
        || !Trees.kind(files.fileFormat()).matches("(CSV|Json)FileFormat")) {
      return new JsonObject();
    }
    JsonObject known = READ.get(files.location());
    if (known == null) {
      known = read(files);
      READ.put(files.location(), known);
    }
    return known;
  }

  private static JsonObject read(HadoopFsRelation files) {
    try {
      Path data = new Path(URI.create(files.inputFiles()[0]));
      Path beside = new Path(data.getParent(), ".records.cellveil/" + data.getName() + ".record");
      Configuration settings =
          SparkSession.active().sessionState().newHadoopConfWithOptions(files.options());
      try (InputStream in = beside.getFileSystem(settings).open(beside)) {
        JsonObject file =
            JsonParser.parseString(new String(in.readNBytes(MOST_BYTES), UTF_8)).getAsJsonObject();
        JsonObject state = file.getAsJsonArray("states").get(0).getAsJsonObject();
        return state.get("columns").getAsJsonObject();
      }
    } catch (IOException | RuntimeException noneThatCanBeRead) {
      return new JsonObject();
    }
  }
}
