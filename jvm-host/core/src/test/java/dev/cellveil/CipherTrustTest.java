package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;

import com.google.gson.JsonPrimitive;
import dev.cellveil.internal.adapters.Internals;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class CipherTrustTest extends ServiceTest {
  private static final String NAME = "cards / 2026?";
  private static final String REFERENCE = "ciphertrust:" + NAME;

  @BeforeEach
  void signIn() {
    servers.environment.put("CM_ADDRESS", servers.get("ciphertrust", "url"));
    servers.environment.put("CM_USERNAME", servers.get("ciphertrust", "username"));
    servers.environment.put("CM_PASSWORD", servers.get("ciphertrust", "password"));
    addVersion(1, "Active");
  }

  /** With the key that {@link Fixtures#keyset} has as this version. */
  private void addVersion(int version, String state) {
    String material = Fixtures.KEY_HEX.substring(0, 60) + String.format("%04x", version);
    servers.post("ciphertrust", "key", Map.of("name", NAME, "material", material, "state", state));
  }

  private void setState(int version, String state) {
    servers.post(
        "ciphertrust", "update", Map.of("name", NAME, "version", version - 1, "state", state));
  }

  @Test
  void versionsBecomeAKeysetWhoseNewestActiveKeyProtects() {
    assertEquals(expected, servers.token("", REFERENCE));
    addVersion(2, "Deactivated");
    addVersion(3, "Active");
    addVersion(4, "Pre-Active");
    addVersion(5, "Compromised");
    setState(1, "Destroyed");
    try (Cellveil cellveil = servers.withKey("", REFERENCE)) {
      Policy policy = cellveil.open("p");
      assertEquals(Servers.tokenUnder(Fixtures.keyset(3)), policy.protect("value"));
      assertEquals("value", policy.reveal(Servers.tokenUnder(Fixtures.keyset(2))));
      assertFails(
          ErrorKind.DISABLED_KEY_VERSION,
          () -> policy.reveal(Servers.tokenUnder(Fixtures.keyset(4))));
      assertFails(ErrorKind.UNKNOWN_KEY_VERSION, () -> policy.reveal(expected));
    }
  }

  @Test
  void theRefreshTokenRenewsAndThePasswordIsTheLastResort() {
    try (Cellveil cellveil = servers.withKey("", REFERENCE)) {
      KeyLocation key = cellveil.keys().get(0);
      Internals.of(cellveil).fetch(key);
      servers.post("ciphertrust", "expire_tokens", Map.of());
      Internals.of(cellveil).fetch(key);
      assertEquals(1, signInsByPassword());
      servers.post("ciphertrust", "expire_tokens", Map.of());
      servers.post("ciphertrust", "revoke_refresh_tokens", Map.of());
      Internals.of(cellveil).fetch(key);
      assertEquals(2, signInsByPassword());
    }
  }

  private long signInsByPassword() {
    JsonPrimitive password = new JsonPrimitive(servers.get("ciphertrust", "password"));
    return servers
        .requests("ciphertrust", "path=auth/tokens")
        .getAsJsonArray("requests")
        .asList()
        .stream()
        .filter(
            request -> request.getAsJsonObject().getAsJsonArray("credentials").contains(password))
        .count();
  }

  @Test
  void eachCauseOfARefusalHasItsOwnWords() {
    servers.assertUnavailable("", "ciphertrust:other", "does not exist", "NCERRResourceNotFound");
    setState(1, "Deactivated");
    servers.assertUnavailable("", REFERENCE, "no version of it is Active");
    servers.post(
        "ciphertrust", "update", Map.of("name", NAME, "state", "Active", "unexportable", true));
    servers.assertUnavailable("", REFERENCE, "missing role", "exportable");
    servers.environment.put("CM_PASSWORD", "not-it");
    servers.assertUnavailable("", REFERENCE, "bad credential");
    servers.environment.remove("CM_ADDRESS");
    servers.assertUnavailable("", REFERENCE, "ciphertrust.address is missing", "CM_ADDRESS");
  }
}
