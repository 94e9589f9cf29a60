package dev.cellveil.internal.compiler;

import com.dylibso.chicory.compiler.InterpreterFallback;
import com.dylibso.chicory.compiler.internal.ByteClassCollector;
import com.dylibso.chicory.compiler.internal.Compiler;
import dev.cellveil.CellveilException;
import dev.cellveil.internal.sandbox.ModuleImage;
import java.util.HashMap;
import java.util.Map;
import java.util.TreeMap;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.tree.ClassNode;
import org.objectweb.asm.tree.MethodInsnNode;
import org.objectweb.asm.tree.MethodNode;

/** A component's main module as class files and an image. No function is left to an interpreter. */
final class Compilation {
  /** Small classes let a new JVM load and verify only the code that it runs. */
  private static final int FUNCTIONS_PER_CLASS = 16;

  /** Class files by binary name. */
  final Map<String, byte[]> classes = new TreeMap<>();

  final ModuleImage image;

  /** Compiles a component. {@code entryClass} names the {@code GuestCode} to generate. */
  static Compilation of(byte[] wasm, String entryClass) {
    ComponentReader component = new ComponentReader(wasm);
    try {
      return new Compilation(new CoreModule(component), entryClass);
    } catch (CellveilException refusal) {
      throw refusal;
    } catch (RuntimeException | AssertionError | StackOverflowError | OutOfMemoryError e) {
      // Chicory reports bad bytes in all these ways: it allocates whatever a length field says.
      throw Refusals.malformed(
          "its core module cannot be compiled (" + Refusals.quote(e.toString()) + ")");
    }
  }

  private Compilation(CoreModule module, String entryClass) {
    image = module.image();
    Map<String, byte[]> compiled = new TreeMap<>();
    Compiler.builder(module.wasm)
        .withClassName(entryClass)
        .withMaxFunctionsPerClass(FUNCTIONS_PER_CLASS)
        .withInterpreterFallback(InterpreterFallback.FAIL)
        .withClassCollectorFactory(ByteClassCollector::new)
        .build()
        .compile()
        .classBytes()
        .forEach((name, file) -> compiled.put(name.replace('/', '.'), file));

    String helperClass = entryClass + "Shaded";
    classes.put(helperClass, compiled.get(helperClass));
    Linker linker = new Linker(module, helperClass.replace('.', '/'));
    Map<Integer, MethodInsnNode> functions = new HashMap<>();
    for (Map.Entry<String, byte[]> file : compiled.entrySet()) {
      if (file.getKey().startsWith(entryClass + "FuncGroup_")) {
        classes.put(file.getKey(), linkGroup(read(file.getValue()), module, linker, functions));
      }
    }
    ClassNode machine = read(compiled.get(entryClass));
    classes.put(entryClass, new EntryClassWriter(module, functions).replace(machine));
  }

  private static byte[] linkGroup(
      ClassNode group, CoreModule module, Linker linker, Map<Integer, MethodInsnNode> functions) {
    group.methods.removeIf(method -> !method.name.startsWith(Linker.FUNCTION));
    for (MethodNode method : group.methods) {
      functions.put(
          Linker.functionIndex(method.name), linker.callTo(group.name, method.name, method.desc));
    }
    group.methods.removeIf(method -> Linker.functionIndex(method.name) < module.imports.size());
    group.methods.forEach(linker::link);
    ClassWriter out = new ClassWriter(ClassWriter.COMPUTE_FRAMES);
    group.accept(out);
    return out.toByteArray();
  }

  private static ClassNode read(byte[] classFile) {
    ClassNode node = new ClassNode();
    new ClassReader(classFile).accept(node, ClassReader.SKIP_FRAMES);
    return node;
  }
}
