package dev.cellveil.internal.services;

import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** This machine's files and programs. A failure is an answer, which the module words. */
final class Local {
  /** The most bytes of a file, a program's output or a reply. */
  static final int LARGEST_INPUT = 4 << 20;

  private static final List<String> SUFFIXES =
      File.separatorChar == '/' ? List.of("") : List.of(".exe", ".cmd");

  private final Settings settings;

  Local(Settings settings) {
    this.settings = settings;
  }

  Message readFile(String folder, String name) {
    try {
      Path file = find(folder, name);
      if (Files.notExists(file)) {
        return Message.of("missing");
      }
      // A channel would leave a copy of a credential in the thread's cached native buffer.
      try (InputStream in = new FileInputStream(file.toString())) {
        return Message.of("ok", in.readNBytes(LARGEST_INPUT));
      }
    } catch (IOException | InvalidPathException e) {
      return Message.of("failed");
    }
  }

  private Path find(String folder, String name) {
    if (folder.equals("Home")) {
      String home = settings.environment.getOrDefault("HOME", "");
      return Path.of(home.isEmpty() ? System.getProperty("user.home") : home).resolve(name);
    }
    return folder.equals("PolicyFile") ? settings.baseDir.resolve(name) : Path.of(name);
  }

  Message run(long timeoutMillis, List<String> words) throws InterruptedException {
    File program = program(words.get(0));
    if (program == null) {
      return Message.of("missing");
    }
    // Windows has a shell read the words of a batch file.
    if (program.getName().endsWith(".cmd") && !String.join("", words).matches("[\\w.:/=@-]*")) {
      return Message.of("failed");
    }
    words.set(0, program.getPath());
    try {
      return output(
          new ProcessBuilder(words).redirectError(ProcessBuilder.Redirect.DISCARD).start(),
          timeoutMillis);
    } catch (TimeoutException e) {
      return Message.of("timed-out");
    } catch (IOException | ExecutionException e) {
      return Message.of("failed");
    }
  }

  /** Only absolute folders count, so that no file in the working folder is run by chance. */
  private File program(String name) {
    String path = settings.environment.getOrDefault("PATH", settings.environment.get("Path"));
    for (String folder : (path == null ? "" : path).split(File.pathSeparator)) {
      for (String suffix : SUFFIXES) {
        File file = new File(name).isAbsolute() ? new File(name) : new File(folder, name + suffix);
        if (!folder.isEmpty() && file.isAbsolute() && file.isFile() && file.canExecute()) {
          return file;
        }
      }
    }
    return null;
  }

  private static Message output(Process process, long timeoutMillis)
      throws IOException, InterruptedException, ExecutionException, TimeoutException {
    try {
      process.getOutputStream().close();
      FutureTask<Message> output =
          new FutureTask<>(
              () -> {
                byte[] printed = process.getInputStream().readNBytes(LARGEST_INPUT);
                return process.waitFor() == 0 ? Message.of("ok", printed) : Message.of("failed");
              });
      Thread reader = new Thread(output, "cellveil-program");
      reader.setDaemon(true);
      reader.start();
      return output.get(timeoutMillis, TimeUnit.MILLISECONDS);
    } finally {
      if (process.isAlive()) {
        process.descendants().forEach(ProcessHandle::destroyForcibly);
        process.destroyForcibly();
      }
    }
  }
}
