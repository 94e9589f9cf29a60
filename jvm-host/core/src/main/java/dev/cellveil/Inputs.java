package dev.cellveil;

import static java.util.Objects.requireNonNull;

/** Refuses what is too large to copy into the sandbox. {@code what} names it in the error. */
final class Inputs {
  private Inputs() {}

  /** {@code kind} is that of the error for text that UTF-8 cannot hold. */
  static byte[] text(String text, ErrorKind kind, String what) {
    return bounded(Utf8.encode(requireNonNull(text, what), kind, what), what);
  }

  static byte[] bounded(byte[] bytes, String what) {
    if (bytes.length > Guest.MOST_BYTES) {
      throw ErrorKind.LIMIT_EXCEEDED.error(
          what + " is over 32 MiB", "check that you passed the right thing");
    }
    return bytes;
  }
}
