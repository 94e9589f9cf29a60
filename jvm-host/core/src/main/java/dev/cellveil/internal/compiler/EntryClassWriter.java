package dev.cellveil.internal.compiler;

import com.dylibso.chicory.wasm.types.FunctionType;
import dev.cellveil.internal.sandbox.CoreName;
import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.RulesCode;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Map;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.Label;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;
import org.objectweb.asm.Type;
import org.objectweb.asm.tree.ClassNode;
import org.objectweb.asm.tree.MethodInsnNode;
import org.objectweb.asm.tree.MethodNode;

/**
 * Writes a module's {@link GuestCode} in place of Chicory's machine class. Each export becomes a
 * direct call, with no boxed arguments and no dispatch method that could grow too large to compile.
 */
final class EntryClassWriter {
  private static final String SUPERCLASS = Type.getInternalName(GuestCode.class);

  private final ClassWriter out = new ClassWriter(ClassWriter.COMPUTE_FRAMES);
  private final CoreModule module;
  private final Map<Integer, MethodInsnNode> functions;

  private EntryClassWriter(CoreModule module, Map<Integer, MethodInsnNode> functions) {
    this.module = module;
    this.functions = functions;
  }

  /** {@code functions} holds a call to each function, by index. */
  static byte[] write(
      ClassNode machine, CoreModule module, Map<Integer, MethodInsnNode> functions) {
    return new EntryClassWriter(module, functions).replace(machine);
  }

  private byte[] replace(ClassNode machine) {
    out.visit(Opcodes.V11, machine.access, machine.name, null, SUPERCLASS, null);
    writeConstructor();
    if (module.exports.containsKey(RulesCode.SETTING)) {
      writeHasRules();
    }
    Method[] exports = GuestCode.class.getMethods();
    // Reflection promises no order, and builds should be reproducible.
    Arrays.sort(exports, Comparator.comparing(Method::getName));
    for (Method export : exports) {
      if (export.isAnnotationPresent(CoreName.class)) {
        writeExport(export);
      }
    }
    for (MethodNode method : machine.methods) {
      if (method.name.startsWith(Linker.INDIRECT_CALL)) {
        writeIndirectCall(method);
      } else if (method.name.startsWith(Linker.MULTI_VALUE)) {
        method.accept(out);
      }
    }
    return out.toByteArray();
  }

  private void writeConstructor() {
    MethodVisitor code = out.visitMethod(Opcodes.ACC_PUBLIC, "<init>", "()V", null, null);
    code.visitVarInsn(Opcodes.ALOAD, 0);
    code.visitMethodInsn(Opcodes.INVOKESPECIAL, SUPERCLASS, "<init>", "()V", false);
    code.visitInsn(Opcodes.RETURN);
    code.visitMaxs(0, 0);
  }

  private void writeHasRules() {
    MethodVisitor code = out.visitMethod(Opcodes.ACC_PUBLIC, "hasRules", "()Z", null, null);
    code.visitInsn(Opcodes.ICONST_1);
    code.visitInsn(Opcodes.IRETURN);
    code.visitMaxs(0, 0);
  }

  private void writeExport(Method export) {
    String name = export.getAnnotation(CoreName.class).value()[0];
    Integer function = module.exports.get(name);
    if (function == null) {
      if (Modifier.isAbstract(export.getModifiers())) {
        throw Refusals.notCellveil("it lacks " + Refusals.quote(name));
      }
      return;
    }
    String descriptor = Type.getMethodDescriptor(export);
    if (!functions.get(function).desc.equals(descriptor)) {
      throw Refusals.notCellveil("its " + Refusals.quote(name) + " has the wrong type");
    }
    MethodVisitor code =
        out.visitMethod(Opcodes.ACC_PUBLIC, export.getName(), descriptor, null, null);
    load(code, Type.getArgumentTypes(descriptor), 1);
    callAndReturn(code, function);
    code.visitMaxs(0, 0);
  }

  /** Switches on the table slot. Parameters: the callee's own, the slot, the table, the sandbox. */
  private void writeIndirectCall(MethodNode method) {
    int typeIndex = Integer.parseInt(method.name.substring(Linker.INDIRECT_CALL.length()));
    FunctionType type = module.wasm.typeSection().getType(typeIndex);
    int[] slots =
        module.table.entrySet().stream()
            .filter(entry -> module.functionType(entry.getValue()).equals(type))
            .mapToInt(Map.Entry::getKey)
            .toArray();
    Label[] cases = new Label[slots.length];
    Arrays.setAll(cases, i -> new Label());
    Label otherwise = new Label();

    String descriptor = Linker.linkedDescriptor(method.desc);
    Type[] parameters = Type.getArgumentTypes(descriptor);
    MethodVisitor code = out.visitMethod(method.access, method.name, descriptor, null, null);
    int slotVariable = load(code, Arrays.copyOf(parameters, parameters.length - 3), 0);
    code.visitVarInsn(Opcodes.ALOAD, slotVariable + 2);
    code.visitVarInsn(Opcodes.ILOAD, slotVariable);
    code.visitLookupSwitchInsn(otherwise, slots, cases);
    for (int i = 0; i < slots.length; i++) {
      code.visitLabel(cases[i]);
      callAndReturn(code, module.table.get(slots[i]));
    }
    code.visitLabel(otherwise);
    code.visitMethodInsn(
        Opcodes.INVOKESTATIC,
        Linker.INSTRUCTIONS,
        "badIndirectCall",
        "()Ljava/lang/RuntimeException;",
        false);
    code.visitInsn(Opcodes.ATHROW);
    code.visitMaxs(0, 0);
  }

  /** Pushes consecutive parameters and returns the variable after them. */
  private static int load(MethodVisitor code, Type[] parameters, int firstVariable) {
    int variable = firstVariable;
    for (Type parameter : parameters) {
      code.visitVarInsn(parameter.getOpcode(Opcodes.ILOAD), variable);
      variable += parameter.getSize();
    }
    return variable;
  }

  private void callAndReturn(MethodVisitor code, int function) {
    MethodInsnNode call = functions.get(function);
    call.accept(code);
    code.visitInsn(Type.getReturnType(call.desc).getOpcode(Opcodes.IRETURN));
  }
}
