package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertSame;

import com.google.gson.JsonObject;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.spec.X509EncodedKeySpec;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import javax.crypto.Cipher;
import org.junit.jupiter.api.Test;

/** Encrypting with only the URL of a vault's key: what tests/services/hosts cannot ask. */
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
    String value = "José";
    String token = write(value);
    servers.post("vault", "settings", Map.of("allow", List.of("unwrapkey")));
    String file =
        "[policies]\np = { method = 'envelope', key = '" + url + "' }\nsiv = { method = 'siv' }";
    try (Cellveil reader = servers.builder(file).key("default", bytes(Fixtures.KEY)).build()) {
      assertEquals(
          reader.open("siv").protect(value), reader.open("p").reprotect(reader.open("siv"), token));
      assertEquals(value, reader.open("p").reveal(token));
      assertFails(
          ErrorKind.KEY_UNAVAILABLE, () -> reader.open("p").protect("x"), "Key Vault Reader");
      assertFails(ErrorKind.AUTHENTICATION_FAILED, () -> reader.open("p").reveal(token, "other"));
    }
  }

  @Test
  void aPolicyByUrlIsOpenedOnceAndReadsBareRsaValuesOnlyWhenAsked()
      throws GeneralSecurityException {
    byte[] encoded =
        Base64.getMimeDecoder()
            .decode(key.get("public_pem").getAsString().replaceAll("-----.*-----", ""));
    Cipher rsa = Cipher.getInstance("RSA/ECB/PKCS1Padding");
    rsa.init(
        Cipher.ENCRYPT_MODE,
        KeyFactory.getInstance("RSA").generatePublic(new X509EncodedKeySpec(encoded)));
    String token = Base64.getEncoder().encodeToString(rsa.doFinal(bytes("value")));
    String versioned = key.get("id").getAsString();
    try (Cellveil reader = allowing("vault", "").build()) {
      Policy strict = reader.openUrl(versioned, Access.FULL, false);
      assertSame(strict, reader.openUrl(versioned, Access.FULL, false));
      assertFails(ErrorKind.INVALID_TOKEN, () -> strict.reveal(token));
      assertEquals("value", reader.openUrl(versioned, Access.FULL, true).reveal(token));
      assertEquals("value", strict.reveal(strict.reprotect(strict, write("value"))));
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
}
