package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assumptions.abort;

import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import dev.cellveil.Fixtures.Build;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.bouncycastle.util.encoders.Hex;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** NIST's FF1 and GCM cases. Most are in the folder that {@code CELLVEIL_VECTORS} names. */
class PublicVectorsTest {
  @ParameterizedTest
  @EnumSource
  void ff1MatchesTheSamplesOfSp80038g(Build build) {
    Path file = Fixtures.ROOT.resolve("tests/conformance/nist-ff1-samples.json");
    JsonArray tests = Fixtures.json(file).getAsJsonArray("tests");
    assertEquals(9, tests.size());
    tests.forEach(test -> checkFf1(build, field(test, "alphabet"), test, field(test, "sample")));
  }

  @ParameterizedTest
  @EnumSource
  void ff1MatchesEveryAcvpCase(Build build) {
    int count = 0;
    for (JsonElement group : vectors("acvp/ACVP-AES-FF1-1.0.json").getAsJsonArray("testGroups")) {
      for (JsonElement test : group.getAsJsonObject().getAsJsonArray("tests")) {
        checkFf1(build, field(group, "alphabet"), test, field(test, "tcId"));
        count++;
      }
    }
    assertEquals(750, count);
  }

  private static void checkFf1(Build build, String alphabet, JsonElement test, String id) {
    try (Cellveil cellveil =
        Fixtures.rawFf1(build, alphabet, field(test, "key"), field(test, "tweak"))) {
      Policy policy = cellveil.open("inline");
      assertEquals(field(test, "ct"), policy.protect(field(test, "pt")), id);
      assertEquals(field(test, "pt"), policy.reveal(field(test, "ct")), id);
    }
  }

  @ParameterizedTest
  @EnumSource
  void gcmMatchesEveryCavpCase(Build build) throws GeneralSecurityException {
    for (String file : new String[] {"nist-cavp-aes128-gcm.json", "nist-cavp-aes256-gcm.json"}) {
      JsonArray tests = vectors("gcm/" + file).getAsJsonArray("tests");
      assertEquals(375, tests.size());
      for (JsonElement test : tests) {
        checkGcm(build, test);
      }
    }
  }

  private static void checkGcm(Build build, JsonElement test) throws GeneralSecurityException {
    String key = field(test, "key");
    byte[] value = Hex.decode(field(test, "pt"));
    byte[] context = Hex.decode(field(test, "aad"));
    byte[] token = Hex.decode(field(test, "iv") + field(test, "ct") + field(test, "tag"));
    try (Cellveil cellveil =
        build
            .builder()
            .inlinePolicy("{ method = 'gcm', raw = true }")
            .key("default", bytes("hex:" + key))
            .build()) {
      Policy policy = cellveil.open("inline");
      assertArrayEquals(
          value, policy.apply(Operation.REVEAL, ValueType.BINARY, token, context), key);
      token[token.length - 1] ^= 1;
      assertFails(
          ErrorKind.AUTHENTICATION_FAILED,
          () -> policy.apply(Operation.REVEAL, ValueType.BINARY, token, context));

      // No caller can choose the IV, so the JDK judges the other direction.
      byte[] ours = policy.apply(Operation.PROTECT, ValueType.BINARY, value, context);
      Cipher jdk = Cipher.getInstance("AES/GCM/NoPadding");
      jdk.init(
          Cipher.DECRYPT_MODE,
          new SecretKeySpec(Hex.decode(key), "AES"),
          new GCMParameterSpec(128, ours, 0, 12));
      jdk.updateAAD(context);
      assertArrayEquals(value, jdk.doFinal(ours, 12, ours.length - 12), key);
    }
  }

  private static String field(JsonElement object, String name) {
    return object.getAsJsonObject().get(name).getAsString();
  }

  private static JsonObject vectors(String file) {
    String folder = System.getenv("CELLVEIL_VECTORS");
    if (folder == null || !Files.exists(Path.of(folder, file))) {
      System.err.println("SKIPPED: CELLVEIL_VECTORS has no " + file + "; see tests/vectors.txt");
      abort("no " + file);
    }
    return Fixtures.json(Path.of(folder, file));
  }
}
