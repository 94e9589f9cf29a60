package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static dev.cellveil.Operation.REVEAL;
import static dev.cellveil.ValueType.TEXT;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.gson.JsonObject;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.spec.X509EncodedKeySpec;
import java.time.Duration;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import javax.crypto.Cipher;
import org.junit.jupiter.api.Test;

/** Encrypting with only the URL of a vault's key. */
class EnvelopeTest extends ServiceTest {
  private final JsonObject key = servers.post("vault", "key", Map.of("name", "pii"));
  private final String url = servers.get("vault", "url") + "/keys/pii";

  private Cellveil.Builder allowing(String server, String services) {
    return servers
        .builder(services)
        .allowedHosts(List.of(servers.get(server, "url").replace("https://", "")));
  }

  private String write(String value) {
    try (Cellveil writer = allowing("vault", "").build()) {
      return writer.openUrl(url, Access.PROTECT_ONLY, false).protect(value);
    }
  }

  @Test
  void aWriterNeedsOnlyThePublicKeyAndAReaderOnlyUnwraps() {
    servers.post("vault", "settings", Map.of("allow", List.of("get")));
    String large = "José ".repeat(100_000);
    String token = write(large);
    servers.post("vault", "settings", Map.of("allow", List.of("unwrapkey")));
    String file =
        "[policies]\np = { method = 'envelope', key = '" + url + "' }\nsiv = { method = 'siv' }";
    try (Cellveil reader = servers.builder(file).key("default", bytes(Fixtures.KEY)).build()) {
      assertEquals(
          reader.open("siv").protect(large), reader.open("p").reprotect(reader.open("siv"), token));
      assertEquals(large, reader.open("p").reveal(token));
      assertFails(ErrorKind.KEY_UNAVAILABLE, () -> reader.open("p").protect("x"), "missing role");
    }
  }

  @Test
  void eachWritersKeyIsUnwrappedOnceHoweverManyThreadsRead() {
    String[] written = new String[5];
    Arrays.setAll(written, writer -> write("writer " + writer));
    byte[][] tokens = new byte[1000][];
    byte[][] values = new byte[tokens.length][];
    Arrays.setAll(tokens, row -> row % 7 == 0 ? null : bytes(written[row % 5]));
    Arrays.setAll(values, row -> row % 7 == 0 ? null : bytes("writer " + row % 5));
    servers.post("vault", "settings", Map.of("latency_ms", 20));
    try (Cellveil reader = allowing("vault", "").build()) {
      Policy policy = reader.openUrl(url, Access.FULL, false);
      assertSame(policy, reader.openUrl(url, Access.FULL, false));
      ThreadsTest.inParallel(
          8,
          thread -> {
            assertEquals("writer " + thread % 5, policy.reveal(written[thread % 5]));
            assertArrayEquals(values, policy.applyBatch(REVEAL, TEXT, tokens, null).values());
          });
    }
    assertEquals(written.length, servers.count("vault", "path=unwrapkey&status=200"));
  }

  @Test
  void aWriterKeepsItsDataKeyUntilTheVaultsKeyRotates() {
    try (Cellveil cellveil = allowing("vault", "").keyRefresh(Duration.ofMillis(10)).build()) {
      Policy policy = cellveil.openUrl(url, Access.FULL, false);
      String first = policy.protect("old");
      KeysTest.await(
          () ->
              policy.protect("old").startsWith(first.substring(0, 300))
                  && servers.count("vault", "status=200") > 3);

      String version =
          servers
              .post("vault", "key", Map.of("name", "pii", "size", 3072))
              .get("version")
              .getAsString();
      KeysTest.await(() -> policy.protect("new").length() > first.length());
      assertEquals("old", policy.reveal(first));
      assertEquals("old", policy.reveal(policy.reprotect(policy, first)));
      assertEquals(1, servers.count("vault", "path=" + version + "/unwrapkey"));
    }
  }

  @Test
  void aManagedHsmGetsATokenForItsOwnResource() {
    String hsmKey =
        servers.post("hsm", "key", Map.of("name", "pii", "kty", "RSA-HSM")).get("id").getAsString();
    try (Cellveil cellveil = allowing("hsm", "").build()) {
      Policy policy = cellveil.openUrl(hsmKey, Access.FULL, false);
      assertEquals("value", policy.reveal(policy.protect("value")));
    }
  }

  @Test
  void aRowCannotChooseTheHostOrTheSettings() {
    try (Cellveil cellveil = allowing("vault", "").build()) {
      for (String row :
          List.of(servers.get("other_vault", "url") + "/keys/pii", "gcm", "method = 'gcm'")) {
        assertFails(ErrorKind.NOT_PERMITTED, () -> cellveil.openUrl(row, Access.FULL, false));
      }
      for (String row :
          List.of(url + "/../../secrets/k", url + "'\nread_rsa1_5 = true#", url + "?a=b")) {
        assertFails(ErrorKind.INVALID_CONFIG, () -> cellveil.openUrl(row, Access.FULL, false));
      }
    }
    for (String server : List.of("vault", "other_vault", "entra")) {
      assertEquals(0, servers.count(server, ""));
    }
  }

  @Test
  void aFailedUnwrapIsNeverABadValueAndIsNotRemembered() {
    String token = write("value");
    try (Cellveil reader = allowing("vault", NO_RETRY).build()) {
      Policy policy = reader.openUrl(url, Access.FULL, false);
      servers.faults("vault", "unwrapkey", Map.of("status", 503, "times", 2));
      assertFails(ErrorKind.KEY_UNAVAILABLE, () -> policy.reveal(token), url, "503");
      assertFails(
          ErrorKind.KEY_UNAVAILABLE,
          () -> policy.applyBatch(REVEAL, TEXT, new byte[][] {bytes(token)}, null));
      assertEquals("value", policy.reveal(token));
      assertFails(ErrorKind.AUTHENTICATION_FAILED, () -> policy.reveal(token, "another context"));
    }
  }

  @Test
  void anExpiredKeyDoesNotEncrypt() {
    servers.post("vault", "key", Map.of("name", "pii", "exp", 1000));
    assertFails(ErrorKind.KEY_UNAVAILABLE, () -> write("value"), "expired");
  }

  @Test
  void bareRsaValuesAreReadOnlyWhenAskedAndAFewAtATime() throws GeneralSecurityException {
    byte[] encoded =
        Base64.getMimeDecoder()
            .decode(key.get("public_pem").getAsString().replaceAll("-----.*-----", ""));
    Cipher rsa = Cipher.getInstance("RSA/ECB/PKCS1Padding");
    rsa.init(
        Cipher.ENCRYPT_MODE,
        KeyFactory.getInstance("RSA").generatePublic(new X509EncodedKeySpec(encoded)));
    byte[][] values = new byte[24][];
    byte[][] tokens = new byte[values.length][];
    for (int row = 0; row < values.length; row++) {
      values[row] = bytes("row " + row);
      tokens[row] = Base64.getEncoder().encode(rsa.doFinal(values[row]));
    }
    servers.post("vault", "settings", Map.of("latency_ms", 200));
    try (Cellveil reader = allowing("vault", "concurrency = 3").build()) {
      String versioned = key.get("id").getAsString();
      assertFails(
          ErrorKind.INVALID_TOKEN,
          () -> reader.openUrl(versioned, Access.FULL, false).apply(REVEAL, TEXT, tokens[0], null));
      Policy policy = reader.openUrl(versioned, Access.FULL, true);
      assertArrayEquals(values[0], policy.apply(REVEAL, TEXT, tokens[0], null));
      assertArrayEquals(values, policy.applyBatch(REVEAL, TEXT, tokens, null).values());

      byte[] badPadding = new byte[256];
      badPadding[255] = 2;
      for (byte[] block : List.of(badPadding, rsa.doFinal(new byte[] {-1}))) {
        assertFails(
            ErrorKind.UNKNOWN_KEY_VERSION,
            () -> policy.apply(REVEAL, TEXT, Base64.getEncoder().encode(block), null),
            "does not open this RSA1_5 value");
      }
    }
    int peak = servers.requests("vault", "").get("peak_concurrency").getAsInt();
    assertTrue(peak > 1 && peak <= 3, peak + " at once");
  }
}
