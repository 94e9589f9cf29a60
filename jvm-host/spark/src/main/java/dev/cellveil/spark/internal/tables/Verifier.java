package dev.cellveil.spark.internal.tables;

import com.google.gson.Gson;
import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import dev.cellveil.ErrorKind;
import dev.cellveil.KeyVersions;
import dev.cellveil.internal.audit.Tally;
import dev.cellveil.spark.internal.columns.Target;
import dev.cellveil.spark.internal.delta.DeltaTable;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** Counts each ruled column's cells by key version, in the JSON of {@code cellveil verify}. */
public final class Verifier {
  private final Census census;
  private final int minVersion;
  private final List<String> problems = new ArrayList<>();

  private Verifier(Census census, int minVersion) {
    this.census = census;
    this.minVersion = minVersion;
  }

  /** A cell under a version below {@code minVersion} is a problem. {@code entry} may be null. */
  public static JsonObject ofRows(Work work, Dataset<?> rows, String entry, int minVersion) {
    if (rows.isStreaming()) {
      throw ErrorKind.INVALID_ARGUMENT.error(
          "a stream has no end, so its cells cannot be counted",
          "verify each batch in foreachBatch, or the table that the stream writes");
    }
    return new Verifier(new Census(work, rows.schema(), entry), minVersion).count(rows);
  }

  /** As {@link #ofRows}, with the history of a Delta table. */
  public static JsonObject ofTable(Work work, String name, String entry, int minVersion) {
    StoredTable stored = new StoredTable(work, name, entry);
    JsonObject report = ofRows(work, stored.rows, stored.entry, minVersion);
    DeltaTable delta = DeltaTable.of(stored.rows);
    if (delta != null) {
      report.add("history", History.of(work, delta, stored.entry));
    }
    return report;
  }

  private JsonObject count(Dataset<?> rows) {
    census.targets.forEach(census::admit);
    Map<Integer, SortedMap<Integer, Long>> counts = new HashMap<>();
    Dataset<Row> pairs = rows.selectExpr(census.sql() + " AS pair");
    Dataset<Row> cells = pairs.selectExpr("pair[0] AS target", "pair[1] AS found");
    for (Row row : cells.groupBy("target", "found").count().collectAsList()) {
      counts
          .computeIfAbsent(row.getInt(0), target -> new TreeMap<>())
          .put(row.getInt(1), row.getLong(2));
    }
    JsonArray columns = new JsonArray();
    IntStream.range(0, census.targets.size())
        .boxed()
        .sorted(Comparator.comparing(i -> census.targets.get(i).name()))
        .forEach(
            i ->
                columns.add(
                    column(census.targets.get(i), counts.getOrDefault(i, new TreeMap<>()))));
    census.withoutRule.forEach(name -> problems.add("column \"" + name + "\" has no rule"));
    Gson json = new Gson();
    JsonObject report = new JsonObject();
    report.add("columns", columns);
    report.add("without_rule", json.toJsonTree(census.withoutRule));
    report.addProperty("rows", counts.isEmpty() ? 0 : counts.get(Census.ROW).get(0));
    report.addProperty("ok", problems.isEmpty());
    report.add("problems", json.toJsonTree(problems));
    return report;
  }

  private JsonObject column(Target target, SortedMap<Integer, Long> counts) {
    long notTokens = counts.getOrDefault(KeyVersions.NOT_A_TOKEN, 0L);
    long unknown = counts.getOrDefault(KeyVersions.UNKNOWN, 0L);
    JsonObject versions = new JsonObject();
    counts.tailMap(1).forEach((version, cells) -> versions.addProperty("" + version, cells));
    note(target, notTokens, "that are not tokens");
    counts
        .subMap(1, Math.max(1, minVersion))
        .forEach((version, cells) -> note(target, cells, "under key version " + version));
    counts
        .tailMap(1)
        .forEach(
            (version, cells) -> {
              if (census.isNotEnabled(target, version)) {
                note(target, cells, "under key version " + version + ", which is not enabled");
              }
            });
    if (target.storedVersion() != null
        || (target.versions != null && census.provenVersion(target) == 0)) {
      note(target, unknown, "whose row has no key version");
    } else if (minVersion > 0 && census.provenVersion(target) < minVersion) {
      note(target, unknown, "that may be under a key version below " + minVersion);
    }
    JsonObject column = new JsonObject();
    column.addProperty("column", target.name());
    column.addProperty("policy", Tally.bareName(target.policy));
    column.add("versions", versions);
    column.addProperty("not_tokens", notTokens);
    column.addProperty("unknown", unknown);
    return column;
  }

  private void note(Target target, long cells, String which) {
    if (cells > 0) {
      problems.add(target.place() + " has cells " + which + ": " + cells);
    }
  }
}
