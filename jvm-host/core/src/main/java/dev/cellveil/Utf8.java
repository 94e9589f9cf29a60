package dev.cellveil;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Arrays;

/** Converts text without the silent replacements of {@link String}, which would lose data. */
final class Utf8 {
  private static final char REPLACEMENT = 0xfffd;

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

  /** Null gives null. */
  static String decode(byte[] bytes) {
    if (bytes == null) {
      return null;
    }
    String text = new String(bytes, UTF_8);
    if (text.indexOf(REPLACEMENT) >= 0 && !Arrays.equals(text.getBytes(UTF_8), bytes)) {
      throw ErrorKind.INVALID_VALUE.error(
          "the result is not UTF-8 text", "use apply, which returns bytes");
    }
    return text;
  }
}
