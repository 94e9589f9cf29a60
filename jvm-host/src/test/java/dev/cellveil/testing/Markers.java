package dev.cellveil.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.api.Assertions.fail;

import java.io.PrintWriter;
import java.io.StringWriter;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The keys, credentials and values that a JVM's tests have planted. Any twelve characters of one
 * count as a leak, whether raw, in hex, in base64 or as Java prints an array.
 */
public final class Markers {
  private static final int PIECE = 12;
  private static final Set<String> PIECES = ConcurrentHashMap.newKeySet();

  private Markers() {}

  public static String plant(String secret) {
    plant(secret.getBytes(UTF_8));
    return secret;
  }

  public static byte[] plant(byte[] secret) {
    assertTrue(secret.length >= PIECE, "a shorter marker could never be found");
    for (String spelling : spellings(secret)) {
      for (int start = 0; start + PIECE <= spelling.length(); start++) {
        PIECES.add(spelling.substring(start, start + PIECE));
      }
    }
    return secret;
  }

  /** Plants a key's bytes and the text that spells them. */
  public static String plantHex(String hex) {
    byte[] afterOne = new BigInteger("01" + hex, 16).toByteArray();
    plant(Arrays.copyOfRange(afterOne, 1, afterOne.length));
    return plant(hex);
  }

  private static List<String> spellings(byte[] secret) {
    String hex = new BigInteger(1, secret).toString(16);
    List<String> spellings =
        new ArrayList<>(
            List.of(
                new String(secret, ISO_8859_1),
                hex,
                hex.toUpperCase(Locale.ROOT),
                Arrays.toString(secret)));
    // Inside longer base64, a secret may start at any of a group's three bytes.
    for (int skipped = 0; skipped < 3; skipped++) {
      byte[] rest = Arrays.copyOfRange(secret, skipped, secret.length);
      spellings.add(Base64.getEncoder().encodeToString(rest));
      spellings.add(Base64.getUrlEncoder().encodeToString(rest));
    }
    return spellings;
  }

  public static void assertAbsent(String text) {
    for (int start = 0; start + PIECE <= text.length(); start++) {
      if (PIECES.contains(text.substring(start, start + PIECE))) {
        int end = Math.min(text.length(), start + 200);
        fail("a marker leaked: " + text.substring(Math.max(0, start - 200), end));
      }
    }
  }

  /** Searches the messages and stack traces of an error, its causes and what it suppressed. */
  public static void assertAbsent(Throwable error) {
    StringWriter trace = new StringWriter();
    error.printStackTrace(new PrintWriter(trace));
    assertAbsent(trace.toString());
  }
}
