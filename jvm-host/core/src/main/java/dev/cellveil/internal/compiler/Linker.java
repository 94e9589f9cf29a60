package dev.cellveil.internal.compiler;

import com.dylibso.chicory.runtime.Instance;
import com.dylibso.chicory.runtime.Memory;
import com.dylibso.chicory.runtime.OpcodeImpl;
import dev.cellveil.internal.sandbox.HostImports;
import dev.cellveil.internal.sandbox.Instructions;
import dev.cellveil.internal.sandbox.Sandbox;
import java.lang.reflect.Method;
import java.util.HashSet;
import java.util.Set;
import org.objectweb.asm.Opcodes;
import org.objectweb.asm.Type;
import org.objectweb.asm.tree.AbstractInsnNode;
import org.objectweb.asm.tree.InsnList;
import org.objectweb.asm.tree.MethodInsnNode;
import org.objectweb.asm.tree.MethodNode;
import org.objectweb.asm.tree.VarInsnNode;

/**
 * Rewrites the methods that Chicory compiled so that they run on a {@link Sandbox}.
 *
 * <p>Chicory passes each function a {@code Memory} and an {@code Instance}, reaches globals and
 * imports through boxed look-ups, and reads the interrupt flag before every call. After linking,
 * one {@code Sandbox} argument replaces both, imports are static calls, and fuel replaces the flag.
 * A call to any helper not known here is refused, which keeps out every feature that could block or
 * allocate past the limits: atomics, table growth, exceptions and garbage-collected types.
 */
final class Linker {
  static final String FUNCTION = "func_";
  static final String INDIRECT_CALL = "call_indirect_";
  static final String MULTI_VALUE = "value_";
  static final String SANDBOX = Type.getInternalName(Sandbox.class);
  static final String INSTRUCTIONS = Type.getInternalName(Instructions.class);

  private static final String MEMORY_TYPE = Type.getDescriptor(Memory.class);
  private static final String INSTANCE_TYPE = Type.getDescriptor(Instance.class);
  private static final String SANDBOX_TYPE = Type.getDescriptor(Sandbox.class);
  private static final String ARITHMETIC = Type.getInternalName(OpcodeImpl.class);
  private static final Set<String> FLOAT_BITS = Set.of("java/lang/Float", "java/lang/Double");
  private static final Set<String> REPLACED_HELPERS = new HashSet<>();

  /** The first carries Chicory's workaround for a JIT fault in Java 17 and older. */
  private static final Set<String> KEPT_HELPERS =
      Set.of("memoryCopy", "throwTrapException", "throwOutOfBoundsMemoryAccess");

  /** A leaf of up to this many instructions costs too little to be worth fuel. */
  private static final int SHORT_LEAF = 400;

  static {
    for (Method method : Instructions.class.getDeclaredMethods()) {
      REPLACED_HELPERS.add(method.getName());
    }
  }

  private final CoreModule module;
  private final String helperClass;

  Linker(CoreModule module, String helperClass) {
    this.module = module;
    this.helperClass = helperClass;
  }

  static int functionIndex(String methodName) {
    return Integer.parseInt(methodName.substring(FUNCTION.length()));
  }

  /** A descriptor of Chicory's, with one sandbox in place of its memory and instance. */
  static String linkedDescriptor(String descriptor) {
    return descriptor
        .replace(MEMORY_TYPE + INSTANCE_TYPE, SANDBOX_TYPE)
        .replace(MEMORY_TYPE, SANDBOX_TYPE)
        .replace(INSTANCE_TYPE, SANDBOX_TYPE);
  }

  /** A call to the guest function or the import that Chicory compiled to this method. */
  MethodInsnNode callTo(String owner, String name, String chicoryDescriptor) {
    String descriptor = linkedDescriptor(chicoryDescriptor);
    int function = functionIndex(name);
    if (function >= module.imports.size()) {
      return new MethodInsnNode(Opcodes.INVOKESTATIC, owner, name, descriptor);
    }
    Method host = module.imports.get(function);
    if (!Type.getMethodDescriptor(host).equals(descriptor)) {
      String imported = module.wasm.importSection().getImport(function).name();
      throw Refusals.notCellveil("its import " + Refusals.quote(imported) + " has the wrong type");
    }
    return new MethodInsnNode(
        Opcodes.INVOKESTATIC, Type.getInternalName(HostImports.class), host.getName(), descriptor);
  }

  void link(MethodNode function) {
    // The size counts a receiver, which static methods lack, then the memory and the instance.
    int sandboxSlot = (Type.getArgumentsAndReturnSizes(function.desc) >> 2) - 3;
    function.desc = linkedDescriptor(function.desc);
    InsnList code = function.instructions;
    boolean costly = code.size() > SHORT_LEAF;
    for (AbstractInsnNode step : code.toArray()) {
      if (step.getOpcode() == Opcodes.ALOAD && ((VarInsnNode) step).var == sandboxSlot + 1) {
        ((VarInsnNode) step).var = sandboxSlot;
      } else if (step instanceof MethodInsnNode) {
        MethodInsnNode call = (MethodInsnNode) step;
        costly |= call.name.startsWith(FUNCTION) || call.name.startsWith(INDIRECT_CALL);
        linkCall(code, call, sandboxSlot);
      }
    }
    ByteSwaps.fuse(code);
    if (costly) {
      code.insert(tick(sandboxSlot));
    }
  }

  private void linkCall(InsnList code, MethodInsnNode call, int sandboxSlot) {
    if (call.owner.equals(helperClass)) {
      linkHelper(code, call, sandboxSlot);
    } else if (call.name.startsWith(FUNCTION)) {
      code.remove(call.getPrevious());
      code.set(call, callTo(call.owner, call.name, call.desc));
    } else if (call.name.startsWith(INDIRECT_CALL)) {
      code.remove(call.getPrevious());
      call.desc = linkedDescriptor(call.desc);
    } else if (call.owner.equals(ARITHMETIC) && !call.desc.contains(INSTANCE_TYPE)) {
      Comparisons.fuse(code, call);
    } else if (!call.name.startsWith(MULTI_VALUE) && !FLOAT_BITS.contains(call.owner)) {
      throw unsupported(call);
    }
  }

  private void linkHelper(InsnList code, MethodInsnNode call, int sandboxSlot) {
    if (call.name.equals("checkInterruption")) {
      // Chicory checks before a backward jump, and before a call, which the callee now pays for.
      int next = call.getNext().getOpcode();
      if (next == Opcodes.GOTO || next == Opcodes.TABLESWITCH) {
        code.insert(call, tick(sandboxSlot));
      }
      code.remove(call);
    } else if (call.name.equals("i32_ge_u")) {
      // Chicory hides this from Java 17's JIT behind a slow call. In 64 bits it is safe.
      call.name = "I32_GE_U";
      Comparisons.fuse(code, call);
    } else if (REPLACED_HELPERS.contains(call.name)) {
      call.owner = INSTRUCTIONS;
      call.desc = linkedDescriptor(call.desc);
    } else if (!KEPT_HELPERS.contains(call.name)) {
      throw unsupported(call);
    }
  }

  private static InsnList tick(int sandboxSlot) {
    InsnList tick = new InsnList();
    tick.add(new VarInsnNode(Opcodes.ALOAD, sandboxSlot));
    tick.add(new MethodInsnNode(Opcodes.INVOKEVIRTUAL, SANDBOX, "tick", "()V"));
    return tick;
  }

  private static RuntimeException unsupported(MethodInsnNode call) {
    return Refusals.unsupported("an instruction that needs " + Refusals.quote(call.name));
  }
}
