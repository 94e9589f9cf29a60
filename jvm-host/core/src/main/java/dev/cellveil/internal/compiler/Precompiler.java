package dev.cellveil.internal.compiler;

import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;

/** The build step that compiles the bundled component into the library's class folder. */
public final class Precompiler {
  private Precompiler() {}

  /** Takes the component's path and the class folder. */
  public static void main(String[] arguments) throws IOException {
    byte[] wasm = Files.readAllBytes(Path.of(arguments[0]));
    Compilation compilation = Compilation.of(wasm, Component.BUNDLED_CLASS);

    Path root = Path.of(arguments[1]);
    Path folder = classFile(root, Component.BUNDLED_CLASS).getParent();
    Files.createDirectories(folder);
    try (DirectoryStream<Path> earlierBuild = Files.newDirectoryStream(folder)) {
      for (Path file : earlierBuild) {
        Files.delete(file);
      }
    }
    for (Map.Entry<String, byte[]> file : compilation.classes.entrySet()) {
      Files.write(classFile(root, file.getKey()), file.getValue());
    }
    Path image = folder.resolveSibling(Component.BUNDLED_IMAGE);
    try (DataOutputStream out = new DataOutputStream(Files.newOutputStream(image))) {
      compilation.image.write(out);
    }
  }

  private static Path classFile(Path root, String className) {
    return root.resolve(className.replace('.', '/') + ".class");
  }
}
