package dev.cellveil.bench;

import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;

/** Prints each case beside its peer, and adds it to the file in {@code CELLVEIL_BENCH_RESULTS}. */
final class Report {
  private final String suite = "java-" + Runtime.version().feature();
  private final String file = System.getenv().getOrDefault("CELLVEIL_BENCH_RESULTS", "");
  private final Map<String, Double> nanosByCase = new HashMap<>();

  void heading(String title) {
    System.out.printf(Locale.ROOT, "%n%-52s %11s %9s%n", title, "ns", "speed-up");
  }

  boolean has(String name) {
    return nanosByCase.containsKey(name);
  }

  /** {@code peer} names an earlier case, or is empty. */
  void add(String name, double nanos, String peer) {
    nanosByCase.put(name, nanos);
    print(name, peer);
    if (file.isEmpty()) {
      return;
    }
    String line = String.format(Locale.ROOT, "%s\t%s\t%.1f\t%s\n", suite, name, nanos, peer);
    try {
      Files.writeString(Path.of(file), line, CREATE, APPEND);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  void print(String name, String peer) {
    double nanos = nanosByCase.get(name);
    String ratio =
        peer.isEmpty() ? "" : String.format(Locale.ROOT, " %8.2fx", nanosByCase.get(peer) / nanos);
    System.out.printf(Locale.ROOT, "  %-50s %,11.0f%s%n", name, nanos, ratio);
  }
}
