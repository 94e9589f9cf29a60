package dev.cellveil.spark.internal.engine;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.Cellveil;
import dev.cellveil.ErrorKind;
import dev.cellveil.KeyLocation;
import dev.cellveil.internal.sql.Digest;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The part of a {@link Setup} that is secret: Spark settings that hold a key or a credential. */
public final class KeySettings implements Serializable {
  private static final long serialVersionUID = 1L;

  static final String DEFAULT_KEY = "default";
  static final KeySettings NONE = new KeySettings();

  private static final String KEY_VARIABLE = "CELLVEIL_KEY";
  private static final Pattern REFERENCE =
      Pattern.compile("(?i)\\{\\{\\s*secrets?\\s*/([\\w.@/ -]*}})?");

  private final TreeMap<String, String> values = new TreeMap<>();

  private KeySettings() {}

  /** Reads the settings that could serve these references. On the driver it also hides them. */
  KeySettings(Settings settings, List<KeyLocation> keys) {
    List<String> names = names(keys);
    if (settings.session != null) {
      names.forEach(name -> Redaction.guardSetting(settings.session, name));
      Redaction.guardVariable(settings.session, KEY_VARIABLE);
      keys.stream()
          .filter(key -> key.scheme().equals("env"))
          .forEach(key -> Redaction.guardVariable(settings.session, key.path()));
    }
    for (String name : names) {
      String value = settings.get(name);
      if (value != null) {
        values.put(name, value);
      }
    }
  }

  String id() {
    return Digest.of(
        values.keySet().stream().map(name -> Digest.of(name, values.get(name))).toArray());
  }

  void addTo(Cellveil.Builder builder) {
    builder
        .keySource("conf", location -> fromSetting(location.path()))
        .keySource("default", location -> defaultKey());
    for (String name : values.keySet()) {
      if (name.startsWith(Settings.SECRET_PREFIX)) {
        builder.key(name.substring(Settings.SECRET_PREFIX.length()), fromSetting(name));
      }
    }
  }

  private static List<String> names(List<KeyLocation> keys) {
    List<String> names =
        new ArrayList<>(List.of(Settings.KEY, Settings.SECRET_PREFIX + DEFAULT_KEY));
    for (KeyLocation key : keys) {
      if (!key.name().isEmpty()) {
        names.add(Settings.SECRET_PREFIX + key.name());
      }
      if (key.scheme().equals("conf")) {
        names.add(key.path());
      }
    }
    return names;
  }

  private byte[] fromSetting(String name) {
    String value = values.get(name);
    if (value == null) {
      throw ErrorKind.KEY_UNAVAILABLE.error(
          "the Spark setting " + name + " is not set",
          "set it to the secret; a key may also be passed to register");
    }
    return resolved(name, value.getBytes(UTF_8));
  }

  private byte[] defaultKey() {
    if (values.containsKey(Settings.KEY)) {
      return fromSetting(Settings.KEY);
    }
    String value = Settings.environment(KEY_VARIABLE);
    if (value == null) {
      throw ErrorKind.KEY_UNAVAILABLE.error(
          "neither " + Settings.KEY + " nor, in this process, CELLVEIL_KEY is set",
          "set one of them, or pass a key named \"default\" to register");
    }
    return resolved(KEY_VARIABLE, value.getBytes(UTF_8));
  }

  /** Databricks passes a malformed reference on as text, which may have a key's length. */
  public static byte[] resolved(String origin, byte[] secret) {
    Matcher reference = REFERENCE.matcher(new String(secret, UTF_8));
    if (reference.find()) {
      throw ErrorKind.INVALID_KEY.error(
          origin + " holds the reference " + reference.group() + ", which nothing resolved",
          "Databricks resolves these only in a cluster's own settings, written exactly as"
              + " {{secrets/scope/name}}; anywhere else, put it under [keys] in the policy file");
    }
    return secret;
  }
}
