package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import dev.cellveil.internal.adapters.Internals;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.spec.MGF1ParameterSpec;
import java.security.spec.X509EncodedKeySpec;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import javax.crypto.Cipher;
import javax.crypto.spec.OAEPParameterSpec;
import javax.crypto.spec.PSource;
import org.bouncycastle.util.encoders.Hex;
import org.junit.jupiter.api.Test;

/** Wrapped keysets and Parquet keys, from the conformance kit's record of them. */
class WrappingTest extends ServiceTest {
  private static final JsonObject KIT =
      Fixtures.json(Fixtures.ROOT.resolve("tests/conformance/wrapping.json"));
  private static final JsonElement WRAPPED = KIT.getAsJsonArray("wrapped_keysets").get(0);

  /** The keyset inside the kit's wrapped one, and the key that a service must give for it. */
  private static final String KEYSET = field(WRAPPED, "keyset");

  private static final byte[] INNER_KEY = Hex.decode(field(WRAPPED, "key_hex"));

  private static String field(JsonElement object, String name) {
    return object.getAsJsonObject().get(name).getAsString();
  }

  /** The kit's wrapped keyset, with its key wrapped by a service that is running. */
  private static byte[] rewrapped(String wrappingKey, String algorithm, byte[] wrappedKey) {
    JsonObject document = JsonParser.parseString(field(WRAPPED, "wrapped")).getAsJsonObject();
    document.addProperty("wrapping_key", wrappingKey);
    document.addProperty("algorithm", algorithm);
    document.addProperty("wrapped_key", Base64.getEncoder().encodeToString(wrappedKey));
    return bytes(document.toString());
  }

  @Test
  void aWrappedKeysetOpensWithItsRecordedVersionAndOnlyOnAnAllowedHost()
      throws GeneralSecurityException {
    JsonObject key = servers.post("vault", "key", Map.of("name", "kek"));
    servers.post("vault", "key", Map.of("name", "kek"));
    byte[] encoded =
        Base64.getMimeDecoder().decode(field(key, "public_pem").replaceAll("-----.*-----", ""));
    Cipher rsa = Cipher.getInstance("RSA/ECB/OAEPPadding");
    rsa.init(
        Cipher.ENCRYPT_MODE,
        KeyFactory.getInstance("RSA").generatePublic(new X509EncodedKeySpec(encoded)),
        new OAEPParameterSpec(
            "SHA-256", "MGF1", MGF1ParameterSpec.SHA256, PSource.PSpecified.DEFAULT));
    byte[] stored = rewrapped(field(key, "id"), "RSA-OAEP-256", rsa.doFinal(INNER_KEY));

    try (Cellveil wary = servers.builder("").key("default", stored).build()) {
      assertFails(ErrorKind.NOT_PERMITTED, () -> wary.open("gcm"), "allowed_hosts");
      assertEquals(0, servers.count("vault", ""));
    }
    servers.environment.put(
        "CELLVEIL_ALLOWED_HOSTS",
        "localhost:1, " + servers.get("vault", "url").replace("https://", ""));
    try (Cellveil cellveil =
        servers.builder("[policies]\np = { method = 'siv' }").key("default", stored).build()) {
      assertEquals(Servers.tokenUnder(KEYSET), cellveil.open("p").protect("value"));
      assertEquals(KEYSET, Fixtures.defaultSecret(cellveil));
      assertEquals(1, servers.count("vault", "path=unwrapkey&status=200"));
    }
  }

  @Test
  void theKitsParquetKeysOpen() {
    JsonArray cases = KIT.getAsJsonArray("file_keys");
    assertFalse(cases.isEmpty());
    try (Cellveil cellveil = servers.builder("").build()) {
      for (JsonElement test : cases) {
        byte[] master = bytes(field(test, "master"));
        byte[] id = bytes(field(test, "id"));
        byte[] key = Hex.decode(field(test, "key_hex"));
        boolean plain = !field(test, "wrapped").startsWith("cellveil:");
        assertArrayEquals(
            key, Internals.of(cellveil).unwrapFileKey(master, id, field(test, "wrapped")));
        String ours = Internals.of(cellveil).wrapFileKey(master, id, key, plain);
        assertEquals(plain, !ours.startsWith("cellveil:"));
        assertArrayEquals(key, Internals.of(cellveil).unwrapFileKey(master, id, ours));
      }
    }
  }

  @Test
  void aMasterKeyByNameIsFetchedAgainForANewerFile() {
    AtomicInteger fetches = new AtomicInteger();
    KeySource rotating = location -> bytes(Fixtures.keyset(fetches.incrementAndGet()));
    try (Cellveil cellveil =
        servers.builder("[keys]\nkf = 'store:kf'").keySource("store", rotating).build()) {
      byte[] id = bytes("kf");
      Internals internals = Internals.of(cellveil);
      KeyLocation kf = cellveil.keys().get(0);
      Function<String, byte[]> unwrap =
          wrapped ->
              internals.withSecret(kf, master -> internals.unwrapFileKey(master, id, wrapped));
      String older =
          internals.withSecret(kf, master -> internals.wrapFileKey(master, id, INNER_KEY, false));
      assertArrayEquals(INNER_KEY, unwrap.apply(older));
      assertEquals(1, fetches.get());
      String newer = internals.wrapFileKey(bytes(Fixtures.keyset(2)), id, INNER_KEY, false);
      assertArrayEquals(INNER_KEY, unwrap.apply(newer));
    }
  }

  @Test
  void aKeyListGivesBareKeys() {
    try (Cellveil cellveil = servers.builder("").build()) {
      Map<String, byte[]> keys =
          Internals.of(cellveil)
              .readKeyList(bytes("kf:MDEyMzQ1Njc4OTAxMjM0NQ==, kc1:MTIzNDU2Nzg5MDEyMzQ1MA=="));
      assertEquals(List.of("kf", "kc1"), List.copyOf(keys.keySet()));
      assertEquals(
          Servers.tokenUnder("base64:MTIzNDU2Nzg5MDEyMzQ1MA=="),
          Servers.tokenUnder(Fixtures.text(keys.get("kc1"))));
    }
  }
}
