package dev.cellveil.internal.sql;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;

/** Makes cache keys. Most depend on secrets, and those are never shown. */
public final class Digest {
  private Digest() {}

  /** Hashes byte arrays as they are and anything else as its text, keeping the parts apart. */
  public static String of(Object... parts) {
    MessageDigest sha256;
    try {
      sha256 = MessageDigest.getInstance("SHA-256");
    } catch (NoSuchAlgorithmException e) {
      throw new AssertionError("every JVM has SHA-256", e);
    }
    for (Object part : parts) {
      byte[] bytes = part instanceof byte[] ? (byte[]) part : String.valueOf(part).getBytes(UTF_8);
      sha256.update(ByteBuffer.allocate(4).putInt(part == null ? -1 : bytes.length).array());
      sha256.update(bytes);
    }
    return new BigInteger(1, sha256.digest()).toString(16);
  }
}
