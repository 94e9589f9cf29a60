package dev.cellveil.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.FileVisitResult;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.SimpleFileVisitor;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.logging.Handler;
import java.util.logging.Level;
import java.util.logging.Logger;
import java.util.logging.SimpleFormatter;
import java.util.logging.StreamHandler;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * Fails a test that prints or logs any of the {@link Markers}, or leaves one in a temporary file.
 */
public final class LeakWatch implements BeforeEachCallback, AfterEachCallback {
  private static final Logger ROOT = Logger.getLogger("");
  private static final Logger OURS = Logger.getLogger("dev.cellveil");

  private final ByteArrayOutputStream written = new ByteArrayOutputStream();
  private final Handler log = new StreamHandler(written, new SimpleFormatter());
  private PrintStream out;
  private PrintStream err;

  public LeakWatch() {}

  @Override
  public void beforeEach(ExtensionContext unused) {
    written.reset();
    OURS.setLevel(Level.ALL);
    log.setLevel(Level.ALL);
    OURS.setUseParentHandlers(false);
    OURS.addHandler(log);
    ROOT.addHandler(log);
    out = System.out;
    err = System.err;
    PrintStream captured = new PrintStream(written, true, UTF_8);
    System.setOut(captured);
    System.setErr(captured);
  }

  /** All that the running test has printed or logged. */
  public String written() {
    log.flush();
    return written.toString(ISO_8859_1);
  }

  @Override
  public void afterEach(ExtensionContext unused) throws IOException {
    System.setOut(out);
    System.setErr(err);
    ROOT.removeHandler(log);
    OURS.removeHandler(log);
    OURS.setUseParentHandlers(true);
    Markers.assertAbsent(written());
    // The build gives each module's tests a folder of their own.
    Files.walkFileTree(Path.of(System.getProperty("java.io.tmpdir")), new FileSearch());
  }

  private static final class FileSearch extends SimpleFileVisitor<Path> {
    /** JUnit's folders are where the tests themselves store keys. */
    @Override
    public FileVisitResult preVisitDirectory(Path folder, BasicFileAttributes attributes) {
      return folder.getFileName().toString().startsWith("junit")
          ? FileVisitResult.SKIP_SUBTREE
          : FileVisitResult.CONTINUE;
    }

    @Override
    public FileVisitResult visitFile(Path file, BasicFileAttributes attributes) throws IOException {
      try {
        Markers.assertAbsent(file + ": " + new String(Files.readAllBytes(file), ISO_8859_1));
      } catch (IOException e) {
        return visitFileFailed(file, e);
      }
      return FileVisitResult.CONTINUE;
    }

    /** A server under test removes its own files at any time. */
    @Override
    public FileVisitResult visitFileFailed(Path file, IOException failure) throws IOException {
      if (failure instanceof NoSuchFileException) {
        return FileVisitResult.CONTINUE;
      }
      throw failure;
    }
  }
}
