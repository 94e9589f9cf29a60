package dev.cellveil.spark.internal.engine;

import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.KeyLocation;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.audit.Sink;
import dev.cellveil.internal.sql.Digest;
import dev.cellveil.internal.sql.SqlFunction;
import java.io.Serializable;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;

/**
 * All that an executor needs to open policies: a snapshot of the settings and the files they name.
 *
 * <p>It travels inside the serialized task, never as text in a plan. Equal ids mean equal contents,
 * keys included, so sessions with different keys never share an {@link Engine}.
 */
public final class Setup implements Serializable {
  private static final long serialVersionUID = 1L;

  /** The policy file, unless a flag or a setting names one. */
  private static final String CONFIG_VARIABLE = "CELLVEIL_CONFIG";

  public final String id;
  final SandboxSetup sandbox;
  private final ShippedFile config;
  private final GivenKeys givenKeys;
  private final KeySettings keySettings;

  private Setup(
      SandboxSetup sandbox,
      ShippedFile config,
      GivenKeys givenKeys,
      KeySettings keySettings,
      String registration) {
    this.sandbox = sandbox;
    this.config = config;
    this.givenKeys = givenKeys;
    this.keySettings = keySettings;
    id =
        Digest.of(
            sandbox.id,
            config == null ? null : Digest.of(config.location, config.folder, config.bytes),
            givenKeys == null ? null : givenKeys.id,
            keySettings.id(),
            registration);
  }

  /** A function that takes its policy and key as arguments needs the sandbox alone. */
  public static Setup forFunction(SqlFunction function, Settings settings, Setup earlier) {
    return function.takesKey
        ? new Setup(new SandboxSetup(settings, earlier), null, null, KeySettings.NONE, null)
        : read(settings, earlier);
  }

  /** Reads the settings. Files and broadcasts that {@code earlier} has, if given, are reused. */
  static Setup read(Settings settings, Setup earlier) {
    SandboxSetup sandbox = new SandboxSetup(settings, earlier);
    ShippedFile config = policyFile(settings, earlier == null ? null : earlier.config);
    Engine keyless = keyless(sandbox, config);

    List<KeyLocation> keys = new ArrayList<>(keyless.library.keys());
    keys.addAll(Internals.of(keyless.library).serviceReferences());
    KeySettings keySettings = new KeySettings(settings, keys);

    String broadcast = settings.get(Settings.BROADCAST);
    GivenKeys given = earlier == null ? null : earlier.givenKeys;
    if (broadcast == null) {
      given = null;
    } else if (given == null || !given.id.equals(broadcast)) {
      given = GivenKeys.find(settings.session, broadcast);
    }
    String registration = settings.get(Settings.REGISTRATION);
    // The calls in a query share one object, so that a task carries the files once.
    return Engine.of(new Setup(sandbox, config, given, keySettings, registration)).setup;
  }

  /** The audit log of the session's policy file, for the calls that need nothing else from it. */
  public static Sink sinkOf(Settings settings) {
    try {
      ShippedFile config = settings.session == null ? null : policyFile(settings, null);
      return config == null ? null : keyless(new SandboxSetup(settings, null), config).sink;
    } catch (CellveilException unreadable) {
      // Such calls work without a policy file, and then the session has no log either.
      return null;
    }
  }

  private static Engine keyless(SandboxSetup sandbox, ShippedFile config) {
    return Engine.of(new Setup(sandbox, config, null, KeySettings.NONE, null));
  }

  public static ShippedFile policyFile(Settings settings, ShippedFile earlier) {
    String location = settings.get(Settings.CONFIG);
    String encoded = settings.get(Settings.CONFIG_BASE64);
    if (encoded == null) {
      return location == null
          ? ShippedFile.of(
              CONFIG_VARIABLE, Settings.environment(CONFIG_VARIABLE), settings, earlier)
          : ShippedFile.of(Settings.CONFIG, location, settings, earlier);
    }
    try {
      return new ShippedFile(location, Base64.getDecoder().decode(encoded));
    } catch (IllegalArgumentException e) {
      throw ErrorKind.INVALID_CONFIG.error(
          Settings.CONFIG_BASE64 + " is not base64",
          "set it to the policy file in standard base64, on one line");
    }
  }

  Cellveil build() {
    Cellveil.Builder builder = sandbox.builder();
    keySettings.addTo(builder);
    if (config != null) {
      builder.config(config.bytes, Path.of(config.folder));
    }
    if (givenKeys != null) {
      givenKeys.byName().forEach((name, secret) -> builder.key(name, secret.clone()));
    }
    return builder.build();
  }
}
