package dev.cellveil;

import static dev.cellveil.Fixtures.KEY;
import static dev.cellveil.Fixtures.VALUE;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.gson.Gson;
import dev.cellveil.testing.Markers;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Each call to a key service fails in each way, with a reply that echoes secrets in every field.
 */
class ServiceSecrecyTest extends ServiceTest {
  private static final String CREDENTIAL = Markers.plant("Cr3d~Pl4nted-90210xQ");
  private static final String ECHO = CREDENTIAL + " " + KEY + " " + VALUE;

  private final Map<String, String> environment = servers.environment;
  private final String vault = servers.get("vault", "url");
  private final List<CellveilException> errors = new ArrayList<>();

  @BeforeEach
  void signInEverywhere() {
    environment.put("DATABRICKS_HOST", servers.get("databricks", "url"));
    environment.put("DATABRICKS_CLIENT_ID", servers.get("databricks", "client_id"));
    environment.put("DATABRICKS_CLIENT_SECRET", servers.get("databricks", "client_secret"));
    environment.put("CM_ADDRESS", servers.get("ciphertrust", "url"));
    environment.put("CM_USERNAME", servers.get("ciphertrust", "username"));
    environment.put("CM_PASSWORD", servers.get("ciphertrust", "password"));
    environment.put("IDENTITY_ENDPOINT", servers.get("identity", "endpoint"));
    environment.put("IDENTITY_HEADER", CREDENTIAL);
    // No double speaks Vault's protocol, but any of them can give a canned reply.
    environment.put("VAULT_ADDR", servers.get("other_vault", "url"));
    environment.put("VAULT_ROLE_ID", "role");
    environment.put("VAULT_SECRET_ID", CREDENTIAL);
    servers.post("ciphertrust", "key", Map.of("name", "k"));
  }

  /** Only now is every token known that the servers have issued. */
  @AfterEach
  void searchErrors() {
    servers.plantCredentials();
    errors.forEach(Markers::assertAbsent);
  }

  @ParameterizedTest
  @CsvSource({
    "entra, /token, VAULT/secrets/k,",
    "identity, /, VAULT/secrets/k, CELLVEIL_AZURE_SIGN_IN=managed-identity",
    "vault, /secrets, VAULT/secrets/k,",
    "databricks, /oidc, databricks:s/k,",
    "databricks, /secrets, databricks:s/k,",
    "ciphertrust, /auth, ciphertrust:k,",
    "ciphertrust, /keys2, ciphertrust:k,",
    "ciphertrust, /export, ciphertrust:k,",
    "other_vault, /login, vault:secret/a#k,",
    "other_vault, /v1, vault:secret/a#k, VAULT_TOKEN=Cr3d~Pl4nted-90210xQ"
  })
  void noReplyToAFetchIsQuoted(String server, String path, String reference, String variable) {
    if (variable != null) {
      environment.put(variable.split("=")[0], variable.split("=")[1]);
    }
    try (Cellveil cellveil = servers.withKey(NO_RETRY, reference.replace("VAULT", vault))) {
      failInEachWay(server, path, () -> cellveil.open("p"));
    }
  }

  @Test
  void noReplyAboutAVaultsKeyIsQuoted() {
    servers.post("vault", "key", Map.of("name", "k"));
    String file =
        NO_RETRY + "\n[policies]\np = { method = 'envelope', key = '" + vault + "/keys/k' }";
    Supplier<String> write =
        () -> {
          try (Cellveil writer = servers.builder(file).build()) {
            return writer.open("p").protect(VALUE);
          }
        };
    String token = write.get();
    failInEachWay("vault", "/keys/k", write::get);
    try (Cellveil reader = servers.builder(file).build()) {
      failInEachWay("vault", "/unwrapkey", () -> reader.open("p").reveal(token));
    }
  }

  @ParameterizedTest
  @CsvSource({
    "AZURE_AUTHORITY_HOST, VAULT/secrets/k",
    "CELLVEIL_AZURE_SIGN_IN, VAULT/secrets/k",
    "CELLVEIL_CA_FILE, VAULT/secrets/k",
    "DATABRICKS_HOST, databricks:s/k",
    "DATABRICKS_AUTH_TYPE, databricks:s/k",
    "DATABRICKS_CLIENT_ID, databricks:s/k",
    "CM_ADDRESS, ciphertrust:k",
    "CM_USERNAME, ciphertrust:k",
    "VAULT_ADDR, vault:secret/a#k",
    "VAULT_CACERT, vault:secret/a#k"
  })
  void aCredentialInTheWrongVariableIsNotRepeated(String variable, String reference) {
    // With its ~ it is no host's name, so nothing is looked up.
    environment.put(variable, CREDENTIAL);
    assertRefused(() -> servers.token(NO_RETRY, reference.replace("VAULT", vault)));
  }

  @ParameterizedTest
  @ValueSource(strings = {"IDENTITY_ENDPOINT", "AZURE_AUTHORITY_HOST"})
  void aPasswordInAnAddressIsNotRepeated(String variable) {
    environment.put(
        variable, environment.get(variable).replace("://", "://me:" + CREDENTIAL + "@"));
    String signIn = variable.startsWith("IDENTITY") ? "\nazure.sign_in = 'managed-identity'" : "";
    assertRefused(() -> servers.token(NO_RETRY + signIn, vault + "/secrets/k"));
  }

  private void failInEachWay(String server, String path, Executable call) {
    for (Map<String, ?> fault : faults()) {
      Map<String, Object> lasting = new HashMap<>(fault);
      lasting.put("times", 100);
      servers.faults(server, path, lasting);
      assertRefused(call);
    }
    assertTrue(servers.count(server, "status=503&path=" + path) > 0, "the faults were never met");
  }

  private static List<Map<String, ?>> faults() {
    Map<String, Object> fields = new HashMap<>();
    String names =
        "code codeDesc error error_code error_codes error_description errors message value access_token"
            + " expires_in expires_on jwt duration refresh_token version state material";
    for (String name : names.split(" ")) {
      fields.put(name, ECHO);
    }
    String flat = new Gson().toJson(fields);
    Map<String, ?> inner = Map.of("code", ECHO, "kid", ECHO, "client_token", ECHO, "k", ECHO);
    fields.putAll(Map.of("key", inner, "auth", inner, "data", Map.of("data", inner)));
    fields.put("error", Map.of("code", ECHO, "message", ECHO, "innererror", inner));
    String nested = new Gson().toJson(fields);

    List<Map<String, ?>> faults = new ArrayList<>();
    faults.add(Map.of("drop", true));
    faults.add(Map.of("status", 200, "body", "{\"value\": \"" + ECHO));
    for (int status : new int[] {200, 400, 401, 403, 404, 429, 503}) {
      faults.add(Map.of("status", status, "body", flat));
      faults.add(Map.of("status", status, "body", nested));
    }
    return faults;
  }

  private void assertRefused(Executable call) {
    CellveilException error = assertThrows(CellveilException.class, call);
    assertFalse(error.kind().isBadValue(), error::getMessage);
    errors.add(error);
  }
}
