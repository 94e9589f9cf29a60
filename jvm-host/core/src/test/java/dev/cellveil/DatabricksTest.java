package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;

import dev.cellveil.internal.adapters.Internals;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class DatabricksTest extends ServiceTest {
  private static final String SCOPE = "[scopes]\nprod = 'databricks'";
  private static final String REFERENCE = "{{secrets/prod/k}}";

  private final Map<String, String> environment = servers.environment;

  @BeforeEach
  void storeKey() {
    servers.post(
        "databricks", "secret", Map.of("scope", "prod", "name", "k", "value", Fixtures.KEY + "\n"));
    environment.put(
        "DATABRICKS_HOST", servers.get("databricks", "url").replace("https://", "") + "/");
    environment.put("DATABRICKS_TOKEN", servers.get("databricks", "token"));
  }

  @Test
  void aTokenOAuthOrAnAzurePrincipalSignsIn() {
    assertEquals(expected, servers.token(SCOPE, REFERENCE));
    environment.put("DATABRICKS_CLIENT_ID", servers.get("databricks", "client_id"));
    environment.put("DATABRICKS_CLIENT_SECRET", servers.get("databricks", "client_secret"));
    assertFails(
        ErrorKind.INVALID_CONFIG, () -> servers.token(SCOPE, REFERENCE), "more than one kind");

    environment.remove("DATABRICKS_TOKEN");
    try (Cellveil cellveil = servers.withKey(SCOPE, REFERENCE)) {
      assertEquals(expected, cellveil.open("p").protect("value"));
      servers.post("databricks", "settings", Map.of("numeric_errors", true));
      servers.post("databricks", "expire_tokens", Map.of());
      assertEquals(
          Fixtures.KEY + "\n", Fixtures.text(Internals.of(cellveil).fetch(cellveil.keys().get(0))));
      assertEquals(2, servers.count("databricks", "path=/oidc/v1/token"));
    }

    environment.put("DATABRICKS_AUTH_TYPE", "azure-client-secret");
    for (String name : new String[] {"TENANT_ID", "CLIENT_ID", "CLIENT_SECRET"}) {
      environment.put("ARM_" + name, environment.remove("AZURE_" + name));
    }
    assertEquals(expected, servers.token(SCOPE, REFERENCE));
    assertEquals(1, servers.count("entra", ""));
  }

  @Test
  void profilesAreChosenAsTheVendorsToolsDo(@TempDir Path home) throws IOException {
    String host = environment.remove("DATABRICKS_HOST");
    String good =
        "host = "
            + host
            + "\r\n; token = old\r\nToken: "
            + environment.remove("DATABRICKS_TOKEN")
            + "\r\n";
    environment.put("HOME", home.toString());
    Path file = home.resolve(".databrickscfg");
    Files.writeString(
        file, "\ufeff[DEFAULT]\r\n" + good + "[bare]\r\nhost = " + host, StandardCharsets.UTF_16LE);
    assertEquals(expected, servers.token(SCOPE, REFERENCE));
    servers.assertUnavailable(
        "databricks.profile = 'bare'\n" + SCOPE, REFERENCE, "databricks.token is missing");
    assertFails(
        ErrorKind.INVALID_CONFIG,
        () -> servers.token("databricks.profile = 'x'\n" + SCOPE, REFERENCE),
        "no profile \"x\"");
    servers.assertUnavailable(
        "databricks.host = '" + host + "'\n" + SCOPE, REFERENCE, "databricks.token is missing");

    Files.writeString(file, "\ufeff[__settings__]\ndefault_profile = work\n[work]\n" + good);
    assertEquals(expected, servers.token(SCOPE, REFERENCE));
  }

  @Test
  void eachCauseOfARefusalHasItsOwnWords() {
    servers.assertUnavailable(SCOPE, "{{secrets/prod/other}}", "does not exist");
    servers.assertUnavailable("", "databricks:prod/k&key=k", "answered 40");
    servers.post("databricks", "settings", Map.of("refuse_get", true));
    servers.assertUnavailable(SCOPE, REFERENCE, "dbutils");
    servers.post("databricks", "settings", Map.of("refuse_get", false, "deny", true));
    servers.assertUnavailable(SCOPE, REFERENCE, "missing role", "READ");
    environment.put("DATABRICKS_TOKEN", "dapi-wrong");
    servers.assertUnavailable(SCOPE, REFERENCE, "bad credential");
  }

  @Test
  void aTokenWithALineBreakIsNeitherSentNorShown() {
    environment.put("DATABRICKS_TOKEN", "dapi-first\nX-Other: 1");
    assertFalse(
        assertFails(ErrorKind.INVALID_CONFIG, () -> servers.token(SCOPE, REFERENCE), "line break")
            .getMessage()
            .contains("dapi"));
    assertEquals(0, servers.count("databricks", ""));
  }

  @Test
  void anAddressWithAPasswordIsRefused() {
    environment.put(
        "DATABRICKS_HOST", "https://user:password@" + environment.get("DATABRICKS_HOST"));
    assertFails(
        ErrorKind.INVALID_CONFIG, () -> servers.token(SCOPE, REFERENCE), "not a plain https URL");
  }
}
