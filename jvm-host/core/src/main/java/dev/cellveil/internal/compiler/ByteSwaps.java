package dev.cellveil.internal.compiler;

import java.util.ArrayDeque;
import java.util.Deque;
import org.objectweb.asm.Opcodes;
import org.objectweb.asm.tree.AbstractInsnNode;
import org.objectweb.asm.tree.InsnList;
import org.objectweb.asm.tree.LdcInsnNode;
import org.objectweb.asm.tree.MethodInsnNode;
import org.objectweb.asm.tree.VarInsnNode;

/**
 * Turns the twenty shifts and masks with which WebAssembly reverses a word's bytes into one call,
 * which the JIT makes one instruction. Each round of FF1 has two.
 *
 * <p>The code is run on a word in which each byte has a bit of its own. As it may only move, drop
 * and merge whole bytes, what it does to that word it does to every word.
 */
final class ByteSwaps {
  private static final long PROBE = 0x8040201008040201L;
  private static final long LOW_BITS = 0x0101010101010101L;

  /** Keeps the search linear in a function's size. */
  private static final int MOST_STEPS = 32;

  private ByteSwaps() {}

  static void fuse(InsnList code) {
    for (AbstractInsnNode step = code.getFirst(); step != null; step = step.getNext()) {
      AbstractInsnNode last = leavesLocalOnStack(step) ? endOfSwap((VarInsnNode) step) : null;
      if (last != null) {
        while (step.getNext() != last) {
          code.remove(step.getNext());
        }
        code.set(
            last,
            new MethodInsnNode(Opcodes.INVOKESTATIC, "java/lang/Long", "reverseBytes", "(J)J"));
      }
    }
  }

  private static boolean leavesLocalOnStack(AbstractInsnNode step) {
    return is(step, Opcodes.LLOAD)
        || is(step, Opcodes.LSTORE) && is(step.getPrevious(), Opcodes.DUP2);
  }

  /** The last instruction of a swap of the local's bytes that follows {@code local}, or null. */
  private static AbstractInsnNode endOfSwap(VarInsnNode local) {
    Deque<Long> below = new ArrayDeque<>();
    long top = PROBE;
    AbstractInsnNode step = local;
    for (int steps = 0; steps < MOST_STEPS; steps++) {
      step = step.getNext();
      if (is(step, Opcodes.LLOAD) && ((VarInsnNode) step).var == local.var) {
        below.push(top);
        top = PROBE;
      } else if (is(step, Opcodes.LOR) && !below.isEmpty()) {
        top |= below.pop();
      } else if (is(step, Opcodes.LDC) && ((LdcInsnNode) step).cst instanceof Long) {
        long constant = (Long) ((LdcInsnNode) step).cst;
        step = step.getNext();
        boolean isShift = is(step, Opcodes.L2I) && constant % Byte.SIZE == 0;
        step = isShift ? step.getNext() : step;
        if (is(step, Opcodes.LAND) && !isShift && (constant & LOW_BITS) * 0xff == constant) {
          top &= constant;
        } else if (is(step, Opcodes.LSHL) && isShift) {
          top <<= constant;
        } else if (is(step, Opcodes.LUSHR) && isShift) {
          top >>>= constant;
        } else {
          return null;
        }
      } else {
        return null;
      }
      if (below.isEmpty() && top == Long.reverseBytes(PROBE)) {
        return step;
      }
    }
    return null;
  }

  private static boolean is(AbstractInsnNode step, int opcode) {
    return step != null && step.getOpcode() == opcode;
  }
}
