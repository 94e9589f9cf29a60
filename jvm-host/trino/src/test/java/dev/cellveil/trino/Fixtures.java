package dev.cellveil.trino;

import dev.cellveil.testing.Markers;
import io.trino.Session;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/** The policies and keys of most tests. */
final class Fixtures {
  static final String KEY_HEX = Markers.plantHex("a1b2c3d4e5f60718293a4b5c6d7e8f90".repeat(2));
  static final String KEY = "hex:" + KEY_HEX;

  static final String POLICIES =
      """
      [keys]
      main = "file:main.key"
      absent = "file:absent.key"

      [policies]
      ssn = { method = "ff1", format = "digits", key = "main", mask = { show_last = 4 } }
      notes = { method = "gcm", key = "main" }
      email = { method = "siv", key = "main" }
      number = { method = "ff1", format = "integer", key = "main", small_values = "allow" }
      money = { method = "ff1", format = "decimal", key = "main", scale = 2, small_values = "allow" }
      day = { method = "ff1", format = "date", key = "main" }
      keyless = { method = "gcm", key = "absent" }
      """;

  /** A session on {@link #POLICIES}. */
  static final Session SESSION = catalog(policyFile(POLICIES), Map.of());

  private Fixtures() {}

  /** In a new folder, beside {@code main.key}. */
  static Path policyFile(String text) {
    try {
      Path folder = Cluster.folder();
      Files.writeString(folder.resolve("main.key"), KEY);
      return Files.writeString(folder.resolve("cellveil.toml"), text);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  static Session catalog(Path policyFile, Map<String, String> more) {
    Map<String, String> properties = new HashMap<>(more);
    properties.put("cellveil.config", policyFile.toString());
    return Cluster.catalog(properties);
  }

  /** {@link #KEY} as version 1, and a new primary. */
  static String rotatedKeyset() {
    return """
        {"cellveil_keyset":1,"primary":2,"keys":[
          {"version":1,"state":"enabled","secret":"%s"},
          {"version":2,"state":"enabled","secret":"hex:%s"}]}
        """
        .formatted(KEY, "5a".repeat(32));
  }
}
