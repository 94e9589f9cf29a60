package dev.cellveil;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.testing.Markers;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;
import java.util.StringJoiner;
import org.bouncycastle.crypto.digests.SHA256Digest;
import org.bouncycastle.util.encoders.Hex;
import org.junit.jupiter.api.function.Executable;

/** What the tests share. */
public final class Fixtures {
  public static final Path ROOT = Path.of(System.getProperty("cellveil.root")).normalize();

  static final String KEY_HEX =
      Markers.plantHex("c0ffee5ec2e7c0ffee5ec2e7c0ffee5ec2e7c0ffee5ec2e7c0ffee5ec2e70001");
  static final String KEY = "hex:" + KEY_HEX;
  static final String VALUE = Markers.plant("Zq8Marker7355608");

  /** The two builds of the component. */
  public enum Build {
    BUNDLED("cellveil.wasm"),
    PORTABLE("cellveil-portable.wasm");

    public final Path file;
    public final byte[] wasm;
    final String sha256;

    Build(String name) {
      file = ROOT.resolve("host/runtime/wasm").resolve(name);
      wasm = read(file);
      sha256 = sha256(wasm);
    }

    Cellveil.Builder builder() {
      return this == BUNDLED ? Cellveil.builder() : Cellveil.builder().component(wasm, sha256);
    }
  }

  private Fixtures() {}

  /** A policy file, with {@link #KEY} as the default key. */
  static Cellveil.Builder withPolicies(String file) {
    return Cellveil.builder().config(bytes(file), ROOT).key("default", bytes(KEY));
  }

  /** A keyset whose last version is the primary. Version 1 is {@link #KEY}. */
  static String keyset(int versions) {
    StringJoiner keys = new StringJoiner(",");
    for (int version = 1; version <= versions; version++) {
      String secret = KEY.substring(0, KEY.length() - 4) + String.format("%04x", version);
      keys.add("{'version':" + version + ",'state':'enabled','secret':'" + secret + "'}");
    }
    return ("{'cellveil_keyset':1,'primary':" + versions + ",'keys':[" + keys + "]}")
        .replace('\'', '"');
  }

  /** The default key as the library holds it, unwrapped. */
  static String defaultSecret(Cellveil cellveil) {
    return Internals.of(cellveil).withSecret(cellveil.describe("gcm").key(), Fixtures::text);
  }

  /** Asserts the kind of the failure, that it leaks no marker, and that it says each phrase. */
  static CellveilException assertFails(ErrorKind kind, Executable call, String... phrases) {
    CellveilException failure = assertThrows(CellveilException.class, call);
    assertEquals(kind, failure.kind(), failure::getMessage);
    Markers.assertAbsent(failure);
    for (String phrase : phrases) {
      assertTrue(failure.getMessage().contains(phrase), failure::getMessage);
    }
    return failure;
  }

  /** How many cases a fuzz test tries. {@code CELLVEIL_FUZZ_CASES} asks for a longer run. */
  public static int fuzzCases(int usual) {
    String asked = System.getenv("CELLVEIL_FUZZ_CASES");
    return asked == null ? usual : Integer.parseInt(asked);
  }

  static byte[] bytes(String text) {
    return text == null ? null : text.getBytes(UTF_8);
  }

  static String text(byte[] bytes) {
    return bytes == null ? null : new String(bytes, UTF_8);
  }

  static byte[] randomBytes(Random random, int size) {
    byte[] bytes = new byte[size];
    random.nextBytes(bytes);
    return bytes;
  }

  static String digits(Random random, int length) {
    StringBuilder digits = new StringBuilder();
    random.ints(length, 0, 10).forEach(digits::append);
    return digits.toString();
  }

  static String sha256(byte[] bytes) {
    SHA256Digest digest = new SHA256Digest();
    digest.update(bytes, 0, bytes.length);
    byte[] sum = new byte[digest.getDigestSize()];
    digest.doFinal(sum, 0);
    return Hex.toHexString(sum);
  }

  static byte[] read(Path file) {
    try {
      return Files.readAllBytes(file);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  static JsonObject json(Path file) {
    return JsonParser.parseString(text(read(file))).getAsJsonObject();
  }

  /** Plain FF1 with the key as it is. */
  static Cellveil rawFf1(Build build, String alphabet, String keyHex, String tweakHex) {
    return build
        .builder()
        .inlinePolicy(
            String.format(
                "method = 'ff1'%nraw = true%nsmall_values = 'allow'%nalphabet = '%s'%ntweak_hex = '%s'",
                alphabet, tweakHex))
        .key("default", bytes("hex:" + keyHex))
        .build();
  }
}
