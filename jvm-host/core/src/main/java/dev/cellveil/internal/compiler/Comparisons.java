package dev.cellveil.internal.compiler;

import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.objectweb.asm.Opcodes;
import org.objectweb.asm.tree.InsnList;
import org.objectweb.asm.tree.InsnNode;
import org.objectweb.asm.tree.IntInsnNode;
import org.objectweb.asm.tree.JumpInsnNode;
import org.objectweb.asm.tree.LdcInsnNode;
import org.objectweb.asm.tree.MethodInsnNode;

/**
 * Turns an integer comparison and the jump on its result into one jump.
 *
 * <p>Chicory calls a shared helper for each comparison, whose one branch profile makes every such
 * jump look like a coin toss. Fused, each has its own, and the JIT drops the paths never taken.
 */
final class Comparisons {
  private static final Pattern HELPER = Pattern.compile("I(32|64)_(EQ|NE|LT|GE|GT|LE)(Z|_S|_U|)");

  /**
   * In the order of the JVM's jumps from {@code IFEQ} on, where each stands beside its opposite.
   */
  private static final List<String> RELATIONS = List.of("EQ", "NE", "LT", "GE", "GT", "LE");

  private Comparisons() {}

  /** Leaves any other call of an arithmetic helper as it is. */
  static void fuse(InsnList code, MethodInsnNode call) {
    int next = call.getNext().getOpcode();
    Matcher helper = HELPER.matcher(call.name);
    if (!helper.matches()) {
      return;
    }
    boolean wide = helper.group(1).equals("64");
    String form = helper.group(3);
    if (next != Opcodes.IFEQ && next != Opcodes.IFNE) {
      if (form.equals("_U") && !wide) {
        code.insertBefore(call, unsignedAsNumber(helper.group(2)));
        code.remove(call);
      }
      return;
    }
    int jump = Opcodes.IFEQ + (RELATIONS.indexOf(helper.group(2)) ^ (next == Opcodes.IFNE ? 0 : 1));
    InsnList operands = new InsnList();
    if (form.equals("_U") && wide) {
      // Flipping both sign bits turns unsigned order into signed.
      flipSignAndSwap(operands);
      flipSignAndSwap(operands);
    } else if (form.equals("_U")) {
      operands.add(subtractUnsigned());
      operands.add(new InsnNode(Opcodes.LCONST_0));
    } else if (form.equals("Z") && wide) {
      operands.add(new InsnNode(Opcodes.LCONST_0));
    }
    if (wide || form.equals("_U")) {
      operands.add(new InsnNode(Opcodes.LCMP));
    } else if (!form.equals("Z")) {
      jump += Opcodes.IF_ICMPEQ - Opcodes.IFEQ;
    }
    code.insertBefore(call, operands);
    ((JumpInsnNode) call.getNext()).setOpcode(jump);
    code.remove(call);
  }

  /** One or zero, from the sign of a difference. */
  private static InsnList unsignedAsNumber(String relation) {
    InsnList code = new InsnList();
    if (relation.equals("GT") || relation.equals("LE")) {
      code.add(new InsnNode(Opcodes.SWAP));
    }
    code.add(subtractUnsigned());
    code.add(new IntInsnNode(Opcodes.BIPUSH, Long.SIZE - 1));
    code.add(new InsnNode(Opcodes.LUSHR));
    code.add(new InsnNode(Opcodes.L2I));
    if (relation.endsWith("E")) {
      code.add(new InsnNode(Opcodes.ICONST_1));
      code.add(new InsnNode(Opcodes.IXOR));
    }
    return code;
  }

  private static MethodInsnNode subtractUnsigned() {
    return new MethodInsnNode(
        Opcodes.INVOKESTATIC, Linker.INSTRUCTIONS, "subtractUnsigned", "(II)J");
  }

  private static void flipSignAndSwap(InsnList code) {
    code.add(new LdcInsnNode(Long.MIN_VALUE));
    code.add(new InsnNode(Opcodes.LXOR));
    code.add(new InsnNode(Opcodes.DUP2_X2));
    code.add(new InsnNode(Opcodes.POP2));
  }
}
