package dev.cellveil.internal.services;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.Collectors;

/** Databricks' settings, from {@code [services]}, the variables and {@code .databrickscfg}. */
final class DatabricksProfile {
  /** Each setting as the file names it, and its variable. */
  private static final Map<String, String> VARIABLES =
      Map.of(
          "host", "DATABRICKS_HOST",
          "token", "DATABRICKS_TOKEN",
          "client_id", "DATABRICKS_CLIENT_ID",
          "client_secret", "DATABRICKS_CLIENT_SECRET",
          "auth_type", "DATABRICKS_AUTH_TYPE",
          "azure_tenant_id", "ARM_TENANT_ID",
          "azure_client_id", "ARM_CLIENT_ID",
          "azure_client_secret", "ARM_CLIENT_SECRET");

  /** Each auth type, after the setting that selects it. */
  private static final Map<String, String> AUTH_TYPES =
      Map.of(
          "token",
          "pat",
          "client_secret",
          "oauth-m2m",
          "azure_client_secret",
          "azure-client-secret");

  private final Config config;
  private final Map<String, String> fromFile;

  DatabricksProfile(Config config) {
    this.config = config;
    String profile = config.text("databricks.profile", "DATABRICKS_CONFIG_PROFILE");
    // As in the vendor's SDK, so that one workspace's token is never sent to another.
    boolean configured = isGiven("host") || AUTH_TYPES.keySet().stream().anyMatch(this::isGiven);
    fromFile = profile == null && configured ? Map.of() : read(profile);
  }

  private boolean isGiven(String name) {
    return config.has("databricks." + name, VARIABLES.get(name));
  }

  String required(String name) {
    String value =
        isGiven(name) ? config.text("databricks." + name, VARIABLES.get(name)) : fromFile.get(name);
    if (value == null) {
      throw Config.missing("databricks." + name, VARIABLES.get(name), "it in .databrickscfg");
    }
    return value;
  }

  String authType() {
    // What the policy file names wins over whatever the environment happens to hold.
    List<String> named =
        AUTH_TYPES.keySet().stream()
            .filter(name -> config.has("databricks." + name))
            .collect(Collectors.toList());
    if (named.size() != 1 && (isGiven("auth_type") || fromFile.containsKey("auth_type"))) {
      return required("auth_type");
    }
    List<String> found =
        named.isEmpty()
            ? AUTH_TYPES.keySet().stream()
                .filter(name -> isGiven(name) || fromFile.containsKey(name))
                .collect(Collectors.toList())
            : named;
    if (found.size() > 1) {
      throw Failures.misconfigured(
          "more than one kind of Databricks credential is set",
          "keep one, or choose with DATABRICKS_AUTH_TYPE");
    }
    return found.isEmpty() ? "pat" : AUTH_TYPES.get(found.get(0));
  }

  private Map<String, String> read(String profile) {
    String named = config.settings.variable("DATABRICKS_CONFIG_FILE");
    String home = config.settings.variable("HOME", "USERPROFILE");
    String path = named == null ? "~/.databrickscfg" : named;
    Path file =
        path.startsWith("~/")
            ? Path.of(home == null ? System.getProperty("user.home") : home, path.substring(2))
            : Path.of(path);
    Map<String, Map<String, String>> sections =
        Files.exists(file)
            ? parse(Config.file("DATABRICKS_CONFIG_FILE or the home folder", file))
            : Map.of();
    String chosen =
        profile != null
            ? profile
            : sections.getOrDefault("__settings__", Map.of()).get("default_profile");
    if (chosen != null && !sections.containsKey(chosen)) {
      throw Failures.misconfigured(
          file + " has no profile \"" + chosen + "\"", "add it, or name another");
    }
    return sections.getOrDefault(chosen == null ? "DEFAULT" : chosen, Map.of());
  }

  private static Map<String, Map<String, String>> parse(String ini) {
    Map<String, Map<String, String>> sections = new HashMap<>();
    Map<String, String> section = new HashMap<>();
    for (String raw : ini.split("\\R")) {
      String line = raw.strip();
      String[] pair = line.split("\\s*[=:]\\s*", 2);
      if (line.startsWith("[") && line.contains("]")) {
        section =
            sections.computeIfAbsent(
                line.substring(1, line.indexOf(']')).strip(), name -> new HashMap<>());
      } else if (pair.length == 2
          && !pair[1].isEmpty()
          && !line.startsWith("#")
          && !line.startsWith(";")) {
        section.put(pair[0].toLowerCase(Locale.ROOT), pair[1]);
      }
    }
    return sections;
  }
}
