package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static org.junit.jupiter.api.Assertions.assertEquals;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.util.Base64;
import java.util.Map;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Against the real HashiCorp Vault server, which {@code tests/services/install} installs. */
class HashiCorpTest extends ServiceTest {
  private static final String REFERENCE = "vault:secret/team a/cards#key";

  private final JsonObject vault = Servers.launch("hashicorp");
  private HttpClient admin;

  @BeforeEach
  void storeKey() throws GeneralSecurityException, IOException {
    KeyStore trusted = KeyStore.getInstance(KeyStore.getDefaultType());
    trusted.load(null, null);
    ByteArrayInputStream pem = new ByteArrayInputStream(Fixtures.read(Path.of(fact("ca_file"))));
    trusted.setCertificateEntry(
        "ca", CertificateFactory.getInstance("X.509").generateCertificate(pem));
    TrustManagerFactory trust =
        TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
    trust.init(trusted);
    SSLContext tls = SSLContext.getInstance("TLS");
    tls.init(null, trust.getTrustManagers(), null);
    admin = HttpClient.newBuilder().sslContext(tls).build();

    asRoot(
        "secret/data/team%20a/cards",
        Map.of(
            "data",
            Map.of("key", Fixtures.KEY, "object", JsonParser.parseString(Fixtures.keyset(2)))));
    servers.environment.put("VAULT_ADDR", fact("url"));
    servers.environment.put("BAO_CACERT", fact("ca_file"));
    servers.environment.put("VAULT_ROLE_ID", fact("role_id"));
    servers.environment.put("VAULT_SECRET_ID", fact("secret_id"));
  }

  private String fact(String field) {
    return vault.get(field).getAsString();
  }

  private JsonObject asRoot(String path, Map<String, ?> body) {
    HttpRequest.Builder request = HttpRequest.newBuilder(URI.create(fact("url") + "/v1/" + path));
    return Servers.send(admin, request.header("X-Vault-Token", fact("token")), "POST", body);
  }

  @Test
  void aFieldIsReadByAppRoleOrToken() {
    assertEquals(expected, servers.token("", REFERENCE));
    servers.environment.put("VAULT_SECRET_ID", "wrong");
    servers.assertUnavailable("", REFERENCE, "bad credential", "secret_id");
    servers.environment.put("BAO_TOKEN", fact("token"));
    assertEquals(
        Servers.tokenUnder(Fixtures.keyset(2)),
        servers.token("", "vault:secret/team a/cards#object"));
  }

  @Test
  void transitUnwrapsAKeysetAlsoAfterARotation() {
    String inner = Base64.getEncoder().encodeToString(WrappingTest.INNER_KEY);
    byte[] wrapped =
        bytes(
            asRoot("transit/encrypt/cellveil", Map.of("plaintext", inner))
                .getAsJsonObject("data")
                .get("ciphertext")
                .getAsString());
    asRoot("transit/keys/cellveil/rotate", Map.of());
    assertEquals(
        WrappingTest.KEYSET,
        open(WrappingTest.rewrapped("vault:transit/cellveil", "transit", wrapped)));
    assertFails(
        ErrorKind.KEY_UNAVAILABLE,
        () -> open(WrappingTest.rewrapped("vault:transit/typo", "transit", wrapped)),
        "does not exist or cannot open");
    assertFails(
        ErrorKind.INVALID_CONFIG,
        () -> open(WrappingTest.rewrapped("vault:transit/../keys/cellveil", "transit", wrapped)));
  }

  @Test
  void aTransitEngineMayHaveANestedMount() {
    asRoot("sys/mounts/team/transit", Map.of("type", "transit"));
    String inner = Base64.getEncoder().encodeToString(WrappingTest.INNER_KEY);
    JsonObject sealed = asRoot("team/transit/encrypt/kek", Map.of("plaintext", inner));
    byte[] wrapped = bytes(sealed.getAsJsonObject("data").get("ciphertext").getAsString());
    servers.environment.put("VAULT_TOKEN", fact("token"));
    assertEquals(
        WrappingTest.KEYSET,
        open(WrappingTest.rewrapped("vault:team/transit/kek", "transit", wrapped)));
  }

  @Test
  void aRoleInThePolicyFileWinsOverATokenInTheEnvironment() {
    servers.environment.put("VAULT_TOKEN", "s.wrong");
    assertEquals(expected, servers.token("vault.role_id = '" + fact("role_id") + "'", REFERENCE));
  }

  private String open(byte[] wrappedKeyset) {
    try (Cellveil cellveil = servers.builder("").key("default", wrappedKeyset).build()) {
      return Fixtures.defaultSecret(cellveil);
    }
  }

  @Test
  void eachCauseOfARefusalHasItsOwnWords() {
    servers.assertUnavailable("", "vault:secret/absent#key", "does not exist");
    servers.assertUnavailable("", "vault:secret/team a/cards#absent", "the field does not exist");
    assertFails(ErrorKind.INVALID_CONFIG, () -> servers.token("", "vault:secret/cards"), "#FIELD");
    JsonObject powerless =
        asRoot("auth/token/create", Map.of("policies", new String[] {"default"}));
    servers.environment.put(
        "VAULT_TOKEN", powerless.getAsJsonObject("auth").get("client_token").getAsString());
    servers.assertUnavailable("", REFERENCE, "missing role", "`read`");
    servers.environment.put("VAULT_TOKEN", "s.wrong");
    servers.assertUnavailable("", REFERENCE, "bad credential");
  }
}
