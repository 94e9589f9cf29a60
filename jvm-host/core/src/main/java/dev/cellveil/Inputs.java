package dev.cellveil;

import static java.util.Objects.requireNonNull;

import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;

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

  /** Reads a policy file, a key file or a component whole. {@code kind} is its errors' kind. */
  static byte[] file(Path file, String what, ErrorKind kind) {
    String named = "the " + what + " " + file.toAbsolutePath().normalize();
    byte[] buffer = new byte[4096];
    try (InputStream in = open(file)) {
      int size = in.readNBytes(buffer, 0, buffer.length);
      while (size == buffer.length) {
        if (size > Guest.MOST_BYTES) {
          throw ErrorKind.LIMIT_EXCEEDED.error(
              named + " is over 32 MiB", "check that it is the right file");
        }
        byte[] full = buffer;
        buffer = Arrays.copyOf(full, Math.min(2 * size, Guest.MOST_BYTES + 1));
        Arrays.fill(full, (byte) 0);
        size += in.readNBytes(buffer, size, buffer.length - size);
      }
      return Arrays.copyOf(buffer, size);
    } catch (IOException e) {
      if (Files.notExists(file)) {
        throw kind.error(named + " does not exist", "check the path");
      }
      if (Files.isDirectory(file)) {
        throw kind.error(named + " is a folder", "name a file in it");
      }
      throw new CellveilException(
          kind, named + " cannot be read", "check that this user may read it", e);
    } finally {
      Arrays.fill(buffer, (byte) 0);
    }
  }

  /** A channel would leave a copy of a key in the thread's cached native buffer. */
  private static InputStream open(Path file) throws IOException {
    return file.getFileSystem() == FileSystems.getDefault()
        ? new FileInputStream(file.toFile())
        : Files.newInputStream(file);
  }
}
