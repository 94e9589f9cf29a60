package dev.cellveil.trino;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.Access;
import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Reads a catalog's properties. None of them holds a key, because Trino copies a dynamic catalog's
 * properties into the record of each query. No error quotes a value other than a path.
 */
final class Settings {
  // The comment on each property is its row in docs/settings.md.

  /** Another {@code .wasm} to run. */
  private static final String COMPONENT = "cellveil.component";

  /** That file's digest. */
  private static final String COMPONENT_DIGEST = "cellveil.component.sha256";

  /** The policy file's path. */
  private static final String CONFIG = "cellveil.config";

  /** {@code full} (the default), {@code protect-only} or {@code masked-only}. */
  private static final String ACCESS = "cellveil.access";

  /** Overrides {@code refresh_seconds}, as in {@code 30s}. */
  private static final String KEY_REFRESH = "cellveil.keyRefresh";

  /** The memory of one sandbox. Default: {@code 512MB}. */
  private static final String MEMORY_LIMIT = "cellveil.memoryLimit";

  /** The time for one call. Default: {@code 60s}. */
  private static final String TIME_LIMIT = "cellveil.timeLimit";

  private static final List<String> NAMES =
      List.of(CONFIG, ACCESS, KEY_REFRESH, COMPONENT, COMPONENT_DIGEST, MEMORY_LIMIT, TIME_LIMIT);

  /** Over the component's limit, so that it is the component that refuses a longer file. */
  private static final int MOST_BYTES_READ = 2 << 20;

  /** A key pasted on a line of its own is read as a property's name. */
  private static final Pattern LIKELY_NAME = Pattern.compile("[\\w-]{1,20}(\\.[\\w-]{1,20})*");

  private static final Pattern QUANTITY = Pattern.compile("([1-9][0-9]{0,8}) *([a-zA-Z]+)");
  private static final Map<String, Long> MILLISECONDS =
      Map.of("ms", 1L, "s", 1_000L, "m", 60_000L, "h", 3_600_000L, "d", 86_400_000L);
  private static final Map<String, Long> BYTES = Map.of("MB", 1L << 20, "GB", 1L << 30);

  private final Map<String, String> properties;
  private final Optional<Path> policyFile;

  Settings(Map<String, String> properties) {
    this.properties = Map.copyOf(properties);
    properties.keySet().forEach(Settings::requireKnown);
    policyFile =
        get(CONFIG)
            .or(() -> Optional.ofNullable(System.getenv("CELLVEIL_CONFIG")))
            .filter(path -> !path.isEmpty())
            .map(path -> Path.of(path).toAbsolutePath());
  }

  Access access() {
    return switch (get(ACCESS).orElse("full")) {
      case "full" -> Access.FULL;
      case "protect-only" -> Access.PROTECT_ONLY;
      case "masked-only" -> Access.MASKED_ONLY;
      default -> throw invalid(ACCESS + " is not valid", "use full, protect-only or masked-only");
    };
  }

  byte[] componentDigest() {
    return get(COMPONENT_DIGEST).orElse("").toLowerCase(Locale.ROOT).getBytes(UTF_8);
  }

  /** No bytes, which give the built-in policies, if no file is named. */
  byte[] readPolicyFile() {
    if (policyFile.isEmpty()) {
      return new byte[0];
    }
    try (InputStream file = Files.newInputStream(policyFile.get())) {
      return file.readNBytes(MOST_BYTES_READ);
    } catch (IOException e) {
      throw invalid(
          "cannot read the policy file %s (%s)"
              .formatted(policyFile.get(), e.getClass().getSimpleName()),
          "put it on every node, readable by Trino's user, or correct " + CONFIG);
    }
  }

  /** A builder with the component and its limits. */
  Cellveil.Builder sandbox() {
    Cellveil.Builder builder = Cellveil.builder();
    if (get(COMPONENT).isPresent() != get(COMPONENT_DIGEST).isPresent()) {
      throw invalid(
          "only one of %s and %s is set".formatted(COMPONENT, COMPONENT_DIGEST),
          "set both, or neither to run the bundled component");
    }
    get(COMPONENT)
        .ifPresent(path -> builder.component(Path.of(path), get(COMPONENT_DIGEST).orElseThrow()));
    quantity(MEMORY_LIMIT, BYTES).ifPresent(builder::memoryLimit);
    quantity(TIME_LIMIT, MILLISECONDS).map(Duration::ofMillis).ifPresent(builder::timeLimit);
    quantity(KEY_REFRESH, MILLISECONDS).map(Duration::ofMillis).ifPresent(builder::keyRefresh);
    return builder;
  }

  /** Parses the policy file. Fetches no key. */
  Cellveil build(byte[] file) {
    Cellveil.Builder builder =
        sandbox().config(file, policyFile.map(Path::getParent).orElse(Path.of("")));
    try {
      return builder.build();
    } catch (CellveilException e) {
      throw policyFile.map(path -> e.at(path.toString())).orElse(e);
    }
  }

  private static void requireKnown(String name) {
    if (name.equals("cellveil.key") || name.startsWith("cellveil.secret.")) {
      throw invalid(
          name + " is refused, because Trino can show a catalog's properties with each query",
          "name the key's source under [keys] in the policy file, or set CELLVEIL_KEY");
    }
    if (!NAMES.contains(name)) {
      String shown = LIKELY_NAME.matcher(name).matches() ? name : "(not shown, as it may be a key)";
      throw invalid("the property " + shown + " is unknown", "use " + String.join(", ", NAMES));
    }
  }

  private Optional<Long> quantity(String name, Map<String, Long> units) {
    return get(name)
        .map(
            text -> {
              Matcher parts = QUANTITY.matcher(text);
              if (!parts.matches() || !units.containsKey(parts.group(2))) {
                throw invalid(
                    name + " is not valid",
                    "give a whole number above zero and one of the units "
                        + String.join(", ", new TreeSet<>(units.keySet())));
              }
              return Long.parseLong(parts.group(1)) * units.get(parts.group(2));
            });
  }

  private Optional<String> get(String name) {
    return Optional.ofNullable(properties.get(name)).filter(value -> !value.isEmpty());
  }

  private static CellveilException invalid(String problem, String remedy) {
    return ErrorKind.INVALID_CONFIG.error(problem, remedy);
  }
}
