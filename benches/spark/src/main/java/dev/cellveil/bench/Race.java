package dev.cellveil.bench;

import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** Queries that take turns, so that a noisy spell hits all alike. Each keeps its best round. */
final class Race {
  private static final int ROUNDS = 3;

  private final List<Query> queries = new ArrayList<>();
  private final List<Consumer<Table>> comparisons = new ArrayList<>();

  /** The first peer of each query, which is the one in the results file. */
  private final Map<Query, String> peers = new HashMap<>();

  Query add(String name, Dataset<Row> rows, String... expressions) {
    Query query = new Query(name, rows, expressions);
    queries.add(query);
    return query;
  }

  void compare(Query ours, Query peer) {
    peers.putIfAbsent(ours, peer.name);
    comparisons.add(table -> table.compare(ours, peer));
  }

  void compare(Query ours, Query peer, double required, double aim) {
    peers.putIfAbsent(ours, peer.name);
    comparisons.add(table -> table.compare(ours, peer, required, aim));
  }

  void run(Table table) throws IOException {
    for (int round = 0; round < ROUNDS; round++) {
      queries.forEach(Query::time);
    }
    comparisons.forEach(comparison -> comparison.accept(table));
    String results = System.getenv().getOrDefault("CELLVEIL_BENCH_RESULTS", "");
    if (!results.isEmpty()) {
      Files.write(Path.of(results), queries.stream().map(this::line).toList(), CREATE, APPEND);
    }
  }

  private String line(Query query) {
    String peer = peers.getOrDefault(query, "");
    return Table.format("spark\t%s\t%.1f\t%s", query.name, query.nanos(), peer);
  }
}
