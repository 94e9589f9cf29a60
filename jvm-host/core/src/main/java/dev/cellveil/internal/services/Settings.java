package dev.cellveil.internal.services;

import dev.cellveil.KeyLocation;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;

/** {@code [services]} as the component parsed it, and the environment behind it. */
public final class Settings {
  /** One setting. {@code source} is null unless the value is a reference. */
  public static final class Entry {
    final String name;
    final String value;
    final KeyLocation source;

    public Entry(String name, String value, KeyLocation source) {
      this.name = name;
      this.value = value;
      this.source = source;
    }
  }

  public final Map<String, String> environment;
  public final Path baseDir;

  /** Those beyond the policy file's own. */
  public final List<String> allowedHosts = new ArrayList<>();

  final Map<String, Entry> entries = new LinkedHashMap<>();

  public Settings(
      List<Entry> entries, Map<String, String> environment, Path baseDir, List<String> hosts) {
    entries.forEach(entry -> this.entries.put(entry.name, entry));
    this.environment = environment;
    this.baseDir = baseDir;
    for (String host : environment.getOrDefault("CELLVEIL_ALLOWED_HOSTS", "").split(",")) {
      allowedHosts.add(host.strip());
    }
    hosts.forEach(host -> allowedHosts.add(host.strip()));
  }

  public List<KeyLocation> references() {
    return entries.values().stream()
        .map(entry -> entry.source)
        .filter(Objects::nonNull)
        .collect(Collectors.toUnmodifiableList());
  }

  public Duration refresh() {
    return Duration.ofSeconds(number("refresh_seconds", 300));
  }

  public Duration keepStale() {
    return Duration.ofSeconds(number("keep_stale_seconds", 3600));
  }

  public int concurrency() {
    return number("concurrency", 8);
  }

  private int number(String name, int otherwise) {
    return entries.containsKey(name) ? Integer.parseInt(entries.get(name).value) : otherwise;
  }
}
