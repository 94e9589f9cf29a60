package dev.cellveil.spark.internal.tables;

import com.google.gson.JsonArray;
import com.google.gson.JsonObject;
import dev.cellveil.KeyVersions;
import dev.cellveil.spark.internal.columns.Target;
import dev.cellveil.spark.internal.delta.Commit;
import dev.cellveil.spark.internal.delta.DataFile;
import dev.cellveil.spark.internal.delta.DeltaTable;
import dev.cellveil.spark.internal.delta.Snapshot;
import dev.cellveil.spark.internal.support.ScalaValues;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.Function;

/**
 * Finds the key versions that each retained version of a Delta table needs. A file is read once for
 * each schema that it had, however many versions hold it.
 */
final class History {
  private final Work work;
  private final DeltaTable delta;
  private final String entry;

  /** The table's versions, by key and by its version, which may be {@link KeyVersions#UNKNOWN}. */
  private final SortedMap<String, SortedMap<Integer, JsonArray>> needed = new TreeMap<>();

  /** The files of the version that has been reached. */
  private final Set<DataFile> live = new HashSet<>();

  /** What each file needs, under the schema that has been reached. */
  private Map<DataFile, Set<Map.Entry<String, Integer>>> needs;

  /** How many live files have each need. */
  private final Map<Map.Entry<String, Integer>, Integer> counts = new HashMap<>();

  /** How many live files VACUUM has deleted. With any, the version can no longer be read. */
  private int vacuumed;

  private History(Work work, DeltaTable delta, String entry) {
    this.work = work;
    this.delta = delta;
    this.entry = entry;
  }

  static JsonArray of(Work work, DeltaTable delta, String entry) {
    History history = new History(work, delta, entry);
    long first = delta.earliest();
    List<Commit> sameSchema = new ArrayList<>();
    for (Commit commit : delta.commitsAfter(first)) {
      if (commit.changesTable) {
        history.follow(delta.at(first), sameSchema);
        first = commit.version;
        sameSchema.clear();
      } else {
        sameSchema.add(commit);
      }
    }
    history.follow(delta.at(first), sameSchema);
    return history.toJson();
  }

  private void follow(Snapshot first, List<Commit> commits) {
    List<DataFile> atFirst = first.files();
    Set<DataFile> files = new HashSet<>(atFirst);
    commits.forEach(commit -> files.addAll(commit.added));
    files.removeIf(file -> !delta.holds(file));
    needs = read(first, files);
    live.clear();
    counts.clear();
    vacuumed = 0;
    step(first.version, List.of(), atFirst);
    commits.forEach(commit -> step(commit.version, commit.removed, commit.added));
  }

  private Map<DataFile, Set<Map.Entry<String, Integer>>> read(
      Snapshot schema, Set<DataFile> files) {
    Map<DataFile, Set<Map.Entry<String, Integer>>> found = new HashMap<>();
    files.forEach(file -> found.put(file, new HashSet<>()));
    Census census = new Census(work, schema.schema, entry);
    Map<Target, Integer> proven = new HashMap<>();
    Function<Target, Integer> prove = census::provenVersion;
    schema.survey(
        files,
        census.sql(),
        (file, result) -> {
          List<Integer> pair = ScalaValues.toList(result, Integer.class);
          int version = pair.get(1);
          if (version > 0 || version == KeyVersions.UNKNOWN) {
            Target target = census.targets.get(pair.get(0));
            if (version < 0 && proven.computeIfAbsent(target, prove) > 0) {
              version = proven.get(target);
            }
            String key = work.engine.library.describe(target.policy).key().name();
            found.get(file).add(Map.entry(key, version));
          }
        });
    return found;
  }

  private void step(long version, List<DataFile> removed, List<DataFile> added) {
    removed.stream().filter(live::remove).forEach(file -> count(file, -1));
    added.stream().filter(live::add).forEach(file -> count(file, 1));
    counts.forEach(
        (need, files) -> {
          if (files > 0 && vacuumed == 0) {
            needed
                .computeIfAbsent(need.getKey(), key -> new TreeMap<>())
                .computeIfAbsent(need.getValue(), keyVersion -> new JsonArray())
                .add(version);
          }
        });
  }

  private void count(DataFile file, int change) {
    if (needs.containsKey(file)) {
      needs.get(file).forEach(need -> counts.merge(need, change, Integer::sum));
    } else {
      vacuumed += change;
    }
  }

  private JsonArray toJson() {
    JsonArray list = new JsonArray();
    needed.forEach(
        (key, byVersion) ->
            byVersion.forEach(
                (version, tableVersions) -> {
                  JsonObject need = new JsonObject();
                  need.addProperty("key", key);
                  if (version > 0) {
                    need.addProperty("key_version", version);
                  } else {
                    need.addProperty("key_version", "unknown");
                  }
                  need.add("table_versions", tableVersions);
                  list.add(need);
                }));
    return list;
  }
}
