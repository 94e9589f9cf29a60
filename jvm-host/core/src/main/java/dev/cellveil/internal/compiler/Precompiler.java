package dev.cellveil.internal.compiler;

import com.dylibso.chicory.compiler.InterpreterFallback;
import com.dylibso.chicory.compiler.internal.Compiler;
import com.dylibso.chicory.wasm.Parser;
import com.dylibso.chicory.wasm.WasmModule;
import com.dylibso.chicory.wasm.WasmWriter;
import com.dylibso.chicory.wasm.types.RawSection;
import com.dylibso.chicory.wasm.types.SectionId;
import dev.cellveil.internal.services.ServicesModule;
import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;

/**
 * The build step that compiles the component and the key services into the library's class folder.
 */
public final class Precompiler {
  private Precompiler() {}

  /** Takes the folder of the {@code .wasm} files, and the class folder. */
  public static void main(String[] arguments) throws IOException {
    byte[] wasm = Files.readAllBytes(Path.of(arguments[0], "cellveil.wasm"));
    Compilation compilation = Compilation.of(wasm, Component.BUNDLED_CLASS);

    Path root = Path.of(arguments[1]);
    Path folder = classFile(root, Component.BUNDLED_CLASS).getParent();
    Files.createDirectories(folder);
    try (DirectoryStream<Path> earlierBuild = Files.newDirectoryStream(folder)) {
      for (Path file : earlierBuild) {
        Files.delete(file);
      }
    }
    writeClasses(root, compilation.classes);
    Path image = folder.resolveSibling(Component.BUNDLED_IMAGE);
    try (DataOutputStream out = new DataOutputStream(Files.newOutputStream(image))) {
      compilation.image.write(out);
    }
    compileServices(Files.readAllBytes(Path.of(arguments[0], "services.wasm")), root);
  }

  /** They are never hot, so Chicory's own output serves. */
  private static void compileServices(byte[] wasm, Path root) throws IOException {
    WasmModule module = Parser.parse(wasm);
    Compiler compiler =
        Compiler.builder(module)
            .withClassName(ServicesModule.CODE)
            .withMaxFunctionsPerClass(64)
            .withInterpreterFallback(InterpreterFallback.FAIL)
            .build();
    writeClasses(root, compiler.compile().classBytes());

    // The image is the module with each function emptied: two bytes, for no locals and `end`.
    ByteArrayOutputStream emptied = new ByteArrayOutputStream();
    WasmWriter.writeVarUInt32(emptied, module.codeSection().functionBodyCount());
    for (int i = 0; i < module.codeSection().functionBodyCount(); i++) {
      emptied.writeBytes(new byte[] {2, 0, 0x0b});
    }
    WasmWriter image = new WasmWriter();
    Parser.parseWithoutDecoding(
        wasm,
        section -> {
          if (section.sectionId() == SectionId.CODE) {
            image.writeSection(SectionId.CODE, emptied.toByteArray());
          } else {
            image.writeSection((RawSection) section);
          }
        });
    Files.write(root.resolve(ServicesModule.IMAGE.substring(1)), image.bytes());
  }

  private static void writeClasses(Path root, Map<String, byte[]> classes) throws IOException {
    for (Map.Entry<String, byte[]> file : classes.entrySet()) {
      Files.write(classFile(root, file.getKey()), file.getValue());
    }
  }

  private static Path classFile(Path root, String className) {
    return root.resolve(className.replace('.', '/') + ".class");
  }
}
