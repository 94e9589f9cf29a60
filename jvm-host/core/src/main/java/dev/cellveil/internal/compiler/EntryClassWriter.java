package dev.cellveil.internal.compiler;

import com.dylibso.chicory.wasm.types.FunctionType;
import dev.cellveil.internal.sandbox.CoreName;
import dev.cellveil.internal.sandbox.Exports;
import dev.cellveil.internal.sandbox.Flat;
import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.Sandbox;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.lang.reflect.Parameter;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Map;
import java.util.SortedMap;
import java.util.TreeMap;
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
  private static final String SANDBOX = Type.getInternalName(Sandbox.class);
  private static final String FREE = "(IL" + SANDBOX + ";)V";

  /** The interfaces that a component may lack, each with the method that says whether it does. */
  private static final SortedMap<String, String> OPTIONAL =
      new TreeMap<>(
          Map.of(
              CoreName.RULES, "hasRules",
              CoreName.HOST_GCM, "hasHostGcm",
              CoreName.NUMBERS, "hasNumbers"));

  private final ClassWriter out = new ClassWriter(ClassWriter.COMPUTE_FRAMES);
  private final CoreModule module;
  private final Map<Integer, MethodInsnNode> functions;

  /** The functions that free results, each under its own index. */
  private final SortedMap<Integer, Integer> postReturns = new TreeMap<>();

  /** {@code functions} holds a call to each function, by index. */
  EntryClassWriter(CoreModule module, Map<Integer, MethodInsnNode> functions) {
    this.module = module;
    this.functions = functions;
  }

  byte[] replace(ClassNode machine) {
    out.visit(Opcodes.V11, machine.access, machine.name, null, SUPERCLASS, null);
    writeConstructor();
    OPTIONAL.keySet().stream().filter(this::has).map(OPTIONAL::get).forEach(this::writeTrue);
    Method[] exports = GuestCode.class.getMethods();
    // Reflection promises no order, and builds should be reproducible.
    Arrays.sort(exports, Comparator.comparing(Method::getName));
    for (Method export : exports) {
      if (export.isAnnotationPresent(CoreName.class)) {
        writeExport(export);
      }
    }
    writeFree();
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

  private void writeTrue(String method) {
    MethodVisitor code = out.visitMethod(Opcodes.ACC_PUBLIC, method, "()Z", null, null);
    code.visitInsn(Opcodes.ICONST_1);
    code.visitInsn(Opcodes.IRETURN);
    code.visitMaxs(0, 0);
  }

  private boolean has(String witInterface) {
    return module.exports.keySet().stream().anyMatch(name -> name.startsWith(witInterface + "#"));
  }

  private boolean mayLack(String export) {
    String witInterface = export.split("#")[0];
    return OPTIONAL.containsKey(witInterface) && !has(witInterface);
  }

  private void writeExport(Method export) {
    String name = export.getAnnotation(CoreName.class).value()[0];
    Parameter[] parameters = export.getParameters();
    int words = Arrays.stream(parameters).mapToInt(EntryClassWriter::words).sum() - 1;
    String result = Type.getDescriptor(export.getReturnType());
    int function = find(name, "(" + "I".repeat(words) + "L" + SANDBOX + ";)" + result);
    if (function < 0) {
      if (Modifier.isAbstract(export.getModifiers()) && !mayLack(name)) {
        throw Refusals.notCellveil("it lacks " + Refusals.quote(name));
      }
      return;
    }
    String descriptor = Type.getMethodDescriptor(export);
    MethodVisitor code =
        out.visitMethod(Opcodes.ACC_PUBLIC, export.getName(), descriptor, null, null);
    int sandboxVariable = parameters.length;
    for (int i = 0; i < parameters.length; i++) {
      lower(code, parameters[i], i + 1, sandboxVariable);
    }
    if (export.getDeclaringClass() == Exports.class) {
      int postReturn = find(GuestCode.POST_RETURN + name, FREE);
      if (postReturn >= 0) {
        postReturns.put(postReturn, postReturn);
      }
      code.visitVarInsn(Opcodes.ALOAD, sandboxVariable);
      code.visitLdcInsn(postReturn);
      code.visitFieldInsn(Opcodes.PUTFIELD, SANDBOX, "postReturn", "I");
    }
    callAndReturn(code, function);
    code.visitMaxs(0, 0);
  }

  private static int words(Parameter parameter) {
    Flat flat = parameter.getAnnotation(Flat.class);
    return flat != null ? flat.value() : parameter.getType() == byte[].class ? 2 : 1;
  }

  /** Pushes the core parameters that one of {@link Exports} stands for. */
  private static void lower(MethodVisitor code, Parameter parameter, int variable, int sandbox) {
    if (parameter.getType() == byte[].class) {
      code.visitVarInsn(Opcodes.ALOAD, sandbox);
      code.visitVarInsn(Opcodes.ALOAD, variable);
      code.visitMethodInsn(Opcodes.INVOKEVIRTUAL, SANDBOX, "lend", "([B)I", false);
      code.visitVarInsn(Opcodes.ALOAD, variable);
      code.visitInsn(Opcodes.ARRAYLENGTH);
    } else if (parameter.getType() == int[].class) {
      for (int i = 0; i < words(parameter); i++) {
        code.visitVarInsn(Opcodes.ALOAD, variable);
        code.visitLdcInsn(i);
        code.visitInsn(Opcodes.IALOAD);
      }
    } else {
      load(code, new Type[] {Type.getType(parameter.getType())}, variable);
    }
  }

  /** The index of an exported function, or -1 if there is none. */
  private int find(String name, String descriptor) {
    int function = module.exports.getOrDefault(name, -1);
    if (function >= 0 && !functions.get(function).desc.equals(descriptor)) {
      throw Refusals.notCellveil("its " + Refusals.quote(name) + " has the wrong type");
    }
    return function;
  }

  private void writeFree() {
    MethodVisitor code = out.visitMethod(Opcodes.ACC_PUBLIC, "free", FREE, null, null);
    load(code, Type.getArgumentTypes(FREE), 1);
    code.visitInsn(Opcodes.DUP);
    code.visitFieldInsn(Opcodes.GETFIELD, SANDBOX, "postReturn", "I");
    switchToCall(code, postReturns);
    code.visitInsn(Opcodes.RETURN);
    code.visitMaxs(0, 0);
  }

  /** Calls the function that the top of the stack chooses, and goes on only if it chooses none. */
  private void switchToCall(MethodVisitor code, SortedMap<Integer, Integer> choices) {
    int[] keys = choices.keySet().stream().mapToInt(Integer::intValue).toArray();
    Label[] cases = new Label[keys.length];
    Arrays.setAll(cases, i -> new Label());
    Label otherwise = new Label();
    code.visitLookupSwitchInsn(otherwise, keys, cases);
    for (int i = 0; i < keys.length; i++) {
      code.visitLabel(cases[i]);
      callAndReturn(code, choices.get(keys[i]));
    }
    code.visitLabel(otherwise);
  }

  /** Switches on the table slot. Parameters: the callee's own, the slot, the table, the sandbox. */
  private void writeIndirectCall(MethodNode method) {
    int typeIndex = Integer.parseInt(method.name.substring(Linker.INDIRECT_CALL.length()));
    FunctionType type = module.wasm.typeSection().getType(typeIndex);
    SortedMap<Integer, Integer> slots = new TreeMap<>(module.table);
    slots.values().removeIf(function -> !module.functionType(function).equals(type));

    String descriptor = Linker.linkedDescriptor(method.desc);
    Type[] parameters = Type.getArgumentTypes(descriptor);
    MethodVisitor code = out.visitMethod(method.access, method.name, descriptor, null, null);
    int slotVariable = load(code, Arrays.copyOf(parameters, parameters.length - 3), 0);
    code.visitVarInsn(Opcodes.ALOAD, slotVariable + 2);
    code.visitVarInsn(Opcodes.ILOAD, slotVariable);
    switchToCall(code, slots);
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
