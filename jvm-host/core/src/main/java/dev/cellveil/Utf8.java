package dev.cellveil;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.Arrays;

/** Converts text without the silent replacements of {@link String}, which would lose data. */
final class Utf8 {
  private static final char REPLACEMENT = 0xfffd;
  private static final long HIGH_BITS = 0x8080808080808080L;
  static final VarHandle WORDS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.nativeOrder());

  private Utf8() {}

  /** Null gives null. {@code kind} and {@code what} word the error for half a surrogate pair. */
  static byte[] encode(String text, ErrorKind kind, String what) {
    if (text == null) {
      return null;
    }
    byte[] bytes = text.getBytes(UTF_8);
    boolean mayBeReplaced = false;
    for (byte next : bytes) {
      mayBeReplaced |= next == '?';
    }
    if (mayBeReplaced && !new String(bytes, UTF_8).equals(text)) {
      throw kind.error(
          what + " holds half of a UTF-16 surrogate pair",
          "it was probably cut in the middle of a character; repair it where it was made");
    }
    return bytes;
  }

  /** Whether the component would take these bytes as text. */
  static boolean isValid(byte[] bytes) {
    long seen = 0;
    int at = 0;
    for (; at <= bytes.length - Long.BYTES; at += Long.BYTES) {
      seen |= (long) WORDS.get(bytes, at);
    }
    for (; at < bytes.length; at++) {
      seen |= bytes[at];
    }
    return (seen & HIGH_BITS) == 0 || spells(bytes, new String(bytes, UTF_8));
  }

  private static boolean spells(byte[] bytes, String decoded) {
    return decoded.indexOf(REPLACEMENT) < 0 || Arrays.equals(decoded.getBytes(UTF_8), bytes);
  }

  /** Null gives null. */
  static String decode(byte[] bytes) {
    if (bytes == null) {
      return null;
    }
    String text = new String(bytes, UTF_8);
    if (!spells(bytes, text)) {
      throw ErrorKind.INVALID_VALUE.error(
          "the result is not UTF-8 text", "use apply, which returns bytes");
    }
    return text;
  }
}
