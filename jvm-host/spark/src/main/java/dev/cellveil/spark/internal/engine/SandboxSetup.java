package dev.cellveil.spark.internal.engine;

import dev.cellveil.Access;
import dev.cellveil.Cellveil;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.sql.Digest;
import java.io.Serializable;
import java.time.Duration;
import java.util.List;

/** The part of a {@link Setup} that holds no policy or key: the component and its limits. */
final class SandboxSetup implements Serializable {
  private static final long serialVersionUID = 1L;

  final String id;
  final Access access;
  final boolean readRsa15;
  private final String allowedHosts;
  private final ShippedFile component;
  private final String componentSha256;
  private final long refreshMillis;
  private final long memoryBytes;
  private final long timeMillis;

  /** The component of {@code earlier}, if given, is reused. */
  SandboxSetup(Settings settings, Setup earlier) {
    String location = settings.get(Settings.COMPONENT);
    componentSha256 = settings.get(Settings.COMPONENT_SHA256);
    if ((location == null) != (componentSha256 == null)) {
      throw ErrorKind.INVALID_CONFIG.error(
          Settings.COMPONENT + " and " + Settings.COMPONENT_SHA256 + " go together",
          "set both, the second to what sha256sum prints for the file");
    }
    ShippedFile known = earlier == null ? null : earlier.sandbox.component;
    // ShippedFile links only where there is Hadoop, which the _with_key UDFs do without.
    component =
        location == null ? null : ShippedFile.of(Settings.COMPONENT, location, settings, known);
    access = settings.access();
    readRsa15 = settings.flag(Settings.READ_RSA1_5, false);
    allowedHosts = settings.get(Settings.ALLOWED_HOSTS);
    refreshMillis = settings.millis(Settings.KEY_REFRESH);
    memoryBytes = settings.bytes(Settings.MEMORY_LIMIT);
    timeMillis = settings.millis(Settings.TIME_LIMIT);
    id =
        Digest.of(
            location,
            componentSha256,
            access,
            readRsa15,
            allowedHosts,
            refreshMillis,
            memoryBytes,
            timeMillis);
  }

  Cellveil.Builder builder() {
    Cellveil.Builder builder = Cellveil.builder();
    if (component != null) {
      builder.component(component.bytes, componentSha256);
    }
    if (allowedHosts != null) {
      builder.allowedHosts(List.of(allowedHosts.strip().split("\\s*,\\s*")));
    }
    if (refreshMillis > 0) {
      builder.keyRefresh(Duration.ofMillis(refreshMillis));
    }
    if (memoryBytes > 0) {
      builder.memoryLimit(memoryBytes);
    }
    if (timeMillis > 0) {
      builder.timeLimit(Duration.ofMillis(timeMillis));
    }
    return builder;
  }
}
