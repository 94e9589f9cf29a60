package dev.cellveil.internal.compiler;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.Fixtures.Build;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.objectweb.asm.Opcodes;
import org.objectweb.asm.tree.InsnList;
import org.objectweb.asm.tree.InsnNode;
import org.objectweb.asm.tree.LabelNode;
import org.objectweb.asm.tree.LdcInsnNode;
import org.objectweb.asm.tree.VarInsnNode;

class ByteSwapsTest {
  /** In postfix: x and y are locals, a colon is a label, and constants are in hex. */
  private static final String SWAP =
      "x 38 < x ff00 & 28 < | x ff0000 & 18 < x ff000000 & 8 < | | "
          + "x 8 > ff000000 & x 18 > ff0000 & | x 28 > ff00 & x 38 > | | |";

  private static final Map<String, Integer> OPERATORS =
      Map.of("<", Opcodes.LSHL, ">", Opcodes.LUSHR, "&", Opcodes.LAND, "|", Opcodes.LOR);

  @Test
  void aSwapBecomesOneCall() {
    InsnList code = assemble(SWAP);
    ByteSwaps.fuse(code);
    assertEquals(2, code.size());
  }

  @ParameterizedTest
  @CsvSource({
    "x ff00 &, y ff00 &",
    "x ff00 &, x 7f00 &",
    "x ff00 &, x 1ff00 &",
    "x ff00 &, : x ff00 &",
    "x 38 >, x 30 >",
    "x 8 > ff000000 &, x 9 > 1 < ff000000 &"
  })
  void anythingElseStays(String part, String changed) {
    InsnList code = assemble(SWAP.replace(part, changed));
    int size = code.size();
    ByteSwaps.fuse(code);
    assertEquals(size, code.size());
  }

  @Test
  void theSwapsThatRustWritesAreFound() {
    assertTrue(
        Compilation.of(Build.BUNDLED.wasm, "Engine").classes.values().stream()
            .anyMatch(
                file -> new String(file, StandardCharsets.ISO_8859_1).contains("reverseBytes")));
  }

  private static InsnList assemble(String postfix) {
    InsnList code = new InsnList();
    for (String word : postfix.split(" ")) {
      if (word.equals("x") || word.equals("y")) {
        code.add(new VarInsnNode(Opcodes.LLOAD, word.equals("x") ? 0 : 2));
      } else if (word.equals(":")) {
        code.add(new LabelNode());
      } else if (OPERATORS.containsKey(word)) {
        if (word.equals("<") || word.equals(">")) {
          code.add(new InsnNode(Opcodes.L2I));
        }
        code.add(new InsnNode(OPERATORS.get(word)));
      } else {
        code.add(new LdcInsnNode(Long.parseLong(word, 16)));
      }
    }
    return code;
  }
}
