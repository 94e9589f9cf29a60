package dev.cellveil.spark.internal.engine;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.cellveil.ErrorKind;
import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.Serializable;
import java.util.regex.Pattern;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;

/** A file that is read on the driver and travels to executors inside the task. */
public final class ShippedFile implements Serializable {
  private static final long serialVersionUID = 1L;

  /** Stops a wrong path from filling the heap. The component has a lower limit for policy files. */
  private static final int MAX_BYTES = 64 << 20;

  /** An error quotes any other location. */
  private static final Pattern LIKE_A_KEY = Pattern.compile("^\\s*(hex:|base64:|\\{\\s*\")");

  public final String location;
  public final byte[] bytes;

  /** Where relative {@code file:} references start. */
  public final String folder;

  ShippedFile(String location, byte[] bytes) {
    this.location = location;
    this.bytes = bytes;
    File local = location == null ? null : localFile(location);
    this.folder = local == null ? "." : local.getAbsoluteFile().getParent();
  }

  /**
   * Reads the local path or Hadoop URI that {@code setting} names, unless {@code earlier} is that
   * file. No location gives null.
   */
  static ShippedFile of(String setting, String location, Settings settings, ShippedFile earlier) {
    if (location == null) {
      return null;
    }
    if (earlier != null && location.equals(earlier.location)) {
      return earlier;
    }
    if (LIKE_A_KEY.matcher(location).find()) {
      throw ErrorKind.INVALID_CONFIG.error(
          setting + " holds a key, not the name of a file",
          "pass the key in register's keys, or in " + Settings.SECRET_PREFIX + "<name>");
    }
    String reason;
    try (InputStream in = open(location, settings.session)) {
      byte[] bytes = in.readNBytes(MAX_BYTES + 1);
      if (bytes.length <= MAX_BYTES) {
        return new ShippedFile(location, bytes);
      }
      reason = location + " is larger than 64 MiB";
    } catch (IOException | IllegalArgumentException e) {
      reason = e.getMessage();
    }
    throw ErrorKind.INVALID_CONFIG.error(
        "cannot read the file in " + setting + ": " + reason,
        "give a path or a URI that the driver can read");
  }

  private static InputStream open(String location, SparkSession session) throws IOException {
    File local = localFile(location);
    if (local != null) {
      return new FileInputStream(local);
    }
    Configuration hadoop =
        session == null ? new Configuration() : session.sessionState().newHadoopConf();
    Path path = new Path(location);
    return path.getFileSystem(hadoop).open(path);
  }

  private static File localFile(String location) {
    if (location.startsWith("file:/")) {
      return new File(new Path(location).toUri().getPath());
    }
    return location.matches("[a-zA-Z][a-zA-Z0-9+.-]+:/.*") ? null : new File(location);
  }

  /** Whether the file has this ASCII word, in UTF-8 or UTF-16. It needs no sandbox. */
  public boolean mentions(String word) {
    return new String(bytes, ISO_8859_1).replace("\0", "").contains(word);
  }
}
