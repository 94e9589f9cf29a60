package dev.cellveil;

import static dev.cellveil.Fixtures.KEY;
import static dev.cellveil.Fixtures.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.gson.JsonArray;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.services.Failures;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Key Vault secrets and Azure sign-in, and through them the faults that any service can have. */
class KeyVaultTest extends ServiceTest {
  private final String versioned =
      servers.post("vault", "secret", Map.of("name", "k", "value", KEY)).get("id").getAsString();
  private final String url = servers.get("vault", "url") + "/secrets/k";

  @Test
  void aSecretIsReadByUrlVersionOrScope() {
    servers.post("vault", "secret", Map.of("name", "k", "value", Fixtures.keyset(2)));
    assertEquals(expected, servers.token("", versioned));
    String newest = Servers.tokenUnder(Fixtures.keyset(2));
    assertEquals(newest, servers.token("", url));
    assertEquals(
        newest,
        servers.token(
            "[scopes]\nprod = '" + servers.get("vault", "url") + "'", "{{secrets/prod/k}}"));
  }

  @Test
  void manyThreadsMakeOneSignInAndOneFetch() {
    servers.post("vault", "settings", Map.of("latency_ms", 100));
    try (Cellveil cellveil = servers.withKey("", url)) {
      ThreadsTest.inParallel(
          16, thread -> assertEquals(expected, cellveil.open("p").protect("value")));
    }
    assertEquals(1, servers.count("entra", ""));
    assertEquals(1, servers.count("vault", "status=200"));
  }

  @Test
  void aRefusedTokenIsRenewed() {
    try (Cellveil cellveil = servers.withKey("", url)) {
      KeyLocation key = cellveil.keys().get(0);
      Internals.of(cellveil).fetch(key);
      Internals.of(cellveil).fetch(key);
      assertEquals(1, servers.count("entra", ""));
      servers.post("vault", "expire_tokens", Map.of());
      assertEquals(KEY, Fixtures.text(Internals.of(cellveil).fetch(key)));
      assertEquals(2, servers.count("entra", ""));
    }
  }

  @Test
  void workloadAndManagedIdentitySignIn() {
    servers.environment.remove("AZURE_CLIENT_SECRET");
    servers.environment.put("IDENTITY_ENDPOINT", servers.get("identity", "endpoint"));
    servers.environment.put("IDENTITY_HEADER", servers.get("identity", "header"));
    servers.assertUnavailable("", url, "no Azure credential is configured");
    servers.environment.put(
        "AZURE_FEDERATED_TOKEN_FILE", servers.get("entra", "federated_token_file"));
    assertEquals(expected, servers.token("", url));
    assertEquals(0, servers.count("identity", ""), "a managed identity is used only when named");

    servers.environment.put("AZURE_CLIENT_ID", servers.get("identity", "client_id"));
    assertEquals(expected, servers.token("azure.sign_in = 'managed-identity'", url));
    assertEquals(1, servers.count("identity", ""));
  }

  @Test
  void aTokenFileInThePolicyFileWinsOverASecretInTheEnvironment() {
    servers.environment.put("AZURE_CLIENT_SECRET", "wrong");
    String file = servers.get("entra", "federated_token_file");
    assertEquals(expected, servers.token("azure.federated_token_file = '" + file + "'", url));
  }

  /** The CLI here is a script of ours that prints what the real one is documented to. */
  @Test
  void theAzureCliSignsIn(@TempDir Path folder) throws IOException {
    String token = servers.post("vault", "token", Map.of()).get("access_token").getAsString();
    Path az =
        Files.writeString(
            folder.resolve("az"),
            "#!/bin/sh\necho \"$@\" > \"$0.arguments\"\necho '{\"accessToken\": \""
                + token
                + "\"}'\n");
    assertTrue(az.toFile().setExecutable(true));
    servers.environment.remove("AZURE_CLIENT_SECRET");
    servers.environment.put("PATH", folder.toString());
    assertEquals(expected, servers.token("", url));
    assertTrue(
        Files.readString(folder.resolve("az.arguments"))
            .contains("--resource https://vault.azure.net --tenant"));

    Files.writeString(az, "#!/bin/sh\nexit 1\n");
    servers.assertUnavailable("", url, "az login");
    Files.writeString(az, "#!/bin/sh\nexec sleep 60\n");
    servers.assertUnavailable("timeout_seconds = 1", url, "within 1 s");
  }

  @Test
  void aCredentialMayItselfBeInAService() {
    servers.post(
        "databricks",
        "secret",
        Map.of(
            "scope",
            "s",
            "name",
            "sp",
            "value",
            servers.environment.remove("AZURE_CLIENT_SECRET") + "\r\n"));
    servers.environment.put("DATABRICKS_HOST", servers.get("databricks", "url"));
    servers.environment.put("DATABRICKS_TOKEN", servers.get("databricks", "token"));
    String file = "azure.client_secret = '{{secrets/s/sp}}'\n[scopes]\ns = 'databricks'";
    assertEquals(expected, servers.token(file, url));
    try (Cellveil cellveil = servers.withKey(file, url)) {
      assertEquals(
          List.of(Internals.of(cellveil).locate("{{secrets/s/sp}}")),
          Internals.of(cellveil).serviceReferences());
    }
    assertFails(
        ErrorKind.INVALID_CONFIG,
        () -> servers.token("databricks.token = '" + url + "'\n" + file, url),
        "needs that very setting");
  }

  @Test
  void eachCauseOfARefusalHasItsOwnWords() {
    servers.assertUnavailable("", url + "x", "does not exist", "SecretNotFound");
    servers.post("vault", "update", Map.of("kind", "secrets", "name", "k", "enabled", false));
    servers.assertUnavailable("", url, "disabled");
    servers.post("vault", "settings", Map.of("deny", true));
    servers.assertUnavailable("", url, "missing role", "Key Vault Secrets User");
    servers.post("vault", "settings", Map.of("deny", false, "private_endpoint", true));
    servers.assertUnavailable("", url, "firewall or private endpoint", "resolves to 127.0.0.1");
    assertTrue(
        Failures.isDenial(assertFails(ErrorKind.KEY_UNAVAILABLE, () -> servers.token("", url))));
    servers.post("vault", "settings", Map.of("private_endpoint", false));
    servers.environment.put("AZURE_CLIENT_SECRET", servers.get("entra", "expired_client_secret"));
    servers.assertUnavailable("", url, "bad credential", "has expired", "AADSTS7000222");
    servers.environment.put("AZURE_CLIENT_SECRET", "{{secrets/scope/name}}");
    assertFails(ErrorKind.INVALID_CONFIG, () -> servers.token("", url), "nothing resolved");
  }

  @Test
  void passingFaultsAreRetriedAndRetryAfterIsObeyed() {
    servers.faults(
        "vault",
        "/secrets",
        Map.of("status", 429, "retry_after", 2),
        Map.of("status", 503),
        Map.of("drop", true));
    servers.faults("entra", "/token", Map.of("status", 500));
    assertEquals(expected, servers.token("", url));
    JsonArray seen = servers.requests("vault", "").getAsJsonArray("requests");
    double waited =
        seen.get(1).getAsJsonObject().get("time").getAsDouble()
            - seen.get(0).getAsJsonObject().get("time").getAsDouble();
    assertTrue(waited >= 2, waited + " s");
  }

  @Test
  void retriesAndWaitsAreBounded() {
    servers.faults("vault", "/secrets", Map.of("status", 429, "retry_after", 3000));
    servers.assertUnavailable("", url, "throttled");
    servers.faults(
        "vault", "/secrets", Map.of("status", 503, "times", 1000, "body", "<html>" + KEY));
    servers.assertUnavailable("retry_seconds = 1", url, "is failing", "answered 503)");
    servers.faults("vault", "/secrets", Map.of("hang", 30));
    servers.assertUnavailable(NO_RETRY + "\ntimeout_seconds = 1", url, "no reply came within 1 s");
  }

  @Test
  void aReplyThatIsNotTheServicesIsRefused() {
    servers.faults(
        "vault", "/secrets", Map.of(), Map.of("status", 200, "body", "<html>Sign in</html>"));
    servers.assertUnavailable("", url, "without a valid \"value\"");
    servers.faults("vault", "/secrets", Map.of("status", 200, "body", "x".repeat(5 << 20)));
    servers.assertUnavailable("", url, "over 4 MiB");
  }

  @Test
  void anUnknownAuthorityIsNotTrusted() {
    String ca = servers.environment.remove("CELLVEIL_CA_FILE");
    servers.assertUnavailable("", url, "not trusted", "ca_file");
    assertEquals(0, servers.count("vault", ""));
    assertEquals(expected, servers.token("ca_file = '" + ca + "'", url));
    assertEquals(expected, servers.token("ca_file = 'file:" + ca + "'", url));
  }

  @Test
  void noReplyDecidesWhereCredentialsGo() {
    servers.faults("vault", "/secrets", Map.of(), Map.of("redirect", "other_vault"));
    servers.assertUnavailable("", url, "redirect was not followed");
    servers.post(
        "vault", "settings", Map.of("challenge_authority", servers.get("other_vault", "url")));
    assertEquals(expected, servers.token("", url));
    assertEquals(0, servers.count("other_vault", ""));

    int signIns = servers.count("entra", "");
    servers.post("vault", "settings", Map.of("challenge_resource", "https://management.azure.com"));
    servers.assertUnavailable("", url, "was sent none");
    assertEquals(signIns, servers.count("entra", ""));
  }

  @Test
  void anOutageKeepsTheKeyAndADenialDropsIt() {
    String file =
        NO_RETRY + "\n[keys]\nk = '" + url + "'\n[policies]\np = { method = 'siv', key = 'k' }";
    try (Cellveil cellveil = servers.builder(file).keyRefresh(Duration.ofMillis(20)).build()) {
      Policy policy = cellveil.open("p");
      servers.faults("vault", "/secrets", Map.of("status", 503, "times", 3));
      KeysTest.await(
          () ->
              policy.protect("value").equals(expected)
                  && servers.count("vault", "status=503") == 3);

      servers.post("vault", "settings", Map.of("deny", true));
      KeysTest.await(() -> KeysTest.failure(policy) != null);
      assertEquals(1, servers.count("vault", "status=403"));
      assertFalse(
          assertFails(ErrorKind.KEY_UNAVAILABLE, () -> policy.reveal(expected), "missing role")
              .kind()
              .isBadValue());
      servers.post("vault", "settings", Map.of("deny", false));
      KeysTest.await(() -> KeysTest.failure(policy) == null);
    }
  }
}
