package dev.cellveil;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.internal.services.Services;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;

/** Picks the source for a key's scheme, and keeps what a source throws from leaking a secret. */
final class KeySources {
  private static final String DEFAULT_VARIABLE = "CELLVEIL_KEY";

  private final Map<String, KeySource> byScheme = new HashMap<>();
  private final Services services;

  KeySources(
      Path baseDir,
      Map<String, String> environment,
      Services services,
      Map<String, KeySource> added) {
    byScheme.put("env", location -> variable(environment, location.path()));
    byScheme.put("default", location -> variable(environment, DEFAULT_VARIABLE));
    byScheme.put("file", location -> file(baseDir, location.path()));
    byScheme.putAll(added);
    this.services = services;
  }

  private static byte[] variable(Map<String, String> environment, String name) {
    String value = environment.get(name);
    if (value == null || value.isEmpty()) {
      throw unavailable(
          "the environment variable " + name + (value == null ? " is not set" : " is empty"),
          "set it to a key or a keyset, which `cellveil key new` makes");
    }
    return value.getBytes(UTF_8);
  }

  private static byte[] file(Path baseDir, String path) {
    try {
      return SmallFiles.read(baseDir.resolve(path), "key file", ErrorKind.KEY_UNAVAILABLE);
    } catch (InvalidPathException e) {
      throw unavailable("this system cannot name such a file", "correct the path");
    }
  }

  byte[] fetch(KeyLocation location) {
    KeySource source = byScheme.getOrDefault(location.scheme(), services::fetch);
    if (!byScheme.containsKey(location.scheme())
        && !services.schemes().contains(location.scheme())) {
      Set<String> known = new TreeSet<>(byScheme.keySet());
      known.addAll(services.schemes());
      throw unavailable(
          "no key source serves the scheme \"" + location.scheme() + "\"",
          "use one of " + String.join(", ", known) + ", or add a source with Builder.keySource");
    }
    byte[] secret;
    try {
      secret = source.fetch(location);
    } catch (CellveilException e) {
      // A kind that blames a value would let a try_ function turn a missing key into NULL.
      throw e.kind().isBadValue() ? unavailable(e.problem(), e.remedy()) : e;
    } catch (Exception e) {
      // Scala and Kotlin throw checked exceptions without declaring them.
      if (e instanceof InterruptedException) {
        Thread.currentThread().interrupt();
      }
      throw unavailable(
          "its source threw " + e.getClass().getName(),
          "the message is withheld as it might hold the key; throw a CellveilException to show one");
    }
    if (secret == null) {
      throw unavailable("its source returned null", "check that the key exists");
    }
    return secret;
  }

  private static CellveilException unavailable(String problem, String remedy) {
    return ErrorKind.KEY_UNAVAILABLE.error(problem, remedy);
  }
}
