package dev.cellveil.bench;

import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** Queries that take turns, so that a noisy spell hits all alike. Each keeps its best round. */
final class Race {
  private static final int ROUNDS = 3;
  private static final String CHOSEN = System.getenv().getOrDefault("CELLVEIL_BENCH_CASES", "");

  private final Set<Query> queries = new LinkedHashSet<>();
  private final List<Consumer<Table>> comparisons = new ArrayList<>();

  /** The first peer of each query, which is the one in the results file. */
  private final Map<Query, String> peers = new HashMap<>();

  /** It runs if a comparison that has it is chosen. */
  Query add(String name, Dataset<Row> rows, String... expressions) {
    return Query.summing(name, rows, expressions);
  }

  void compare(Query ours, Query peer) {
    enter(ours, peer, false, table -> table.compare(ours, peer));
  }

  /** Ours must be this many times as fast. */
  void atLeast(double times, Query ours, Query peer) {
    enter(ours, peer, true, table -> table.atLeast(times, ours, peer));
  }

  /** Ours may take this many times as long. */
  void atMost(double times, Query ours, Query peer) {
    enter(ours, peer, true, table -> table.atMost(times, ours, peer));
  }

  private void enter(Query ours, Query peer, boolean hasTarget, Consumer<Table> comparison) {
    if (CHOSEN.equals("targets") ? hasTarget : Pattern.compile(CHOSEN).matcher(ours.name).find()) {
      queries.addAll(List.of(peer, ours));
      peers.putIfAbsent(ours, peer.name);
      comparisons.add(comparison);
    }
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
