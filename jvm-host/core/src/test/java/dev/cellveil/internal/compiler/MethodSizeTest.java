package dev.cellveil.internal.compiler;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.dylibso.chicory.wasm.Parser;
import com.dylibso.chicory.wasm.types.NameCustomSection;
import dev.cellveil.Fixtures.Build;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.tree.AbstractInsnNode;
import org.objectweb.asm.tree.ClassNode;
import org.objectweb.asm.tree.LabelNode;
import org.objectweb.asm.tree.MethodInsnNode;
import org.objectweb.asm.tree.MethodNode;

/** HotSpot leaves a method of over 8,000 bytes to its interpreter, at 30 times the cost. */
class MethodSizeTest {
  private static final int HUGE_METHOD_LIMIT = 8000;
  private static final List<String> PER_VALUE =
      List.of(
          "realloc",
          "apply",
          "afterApply",
          "applyBatch",
          "applyNumbers",
          "reprotectNumbers",
          "free",
          "reprotect",
          "reprotectBatch",
          "searchTokens");

  private final Map<String, MethodNode> methods = new HashMap<>();
  private final Map<String, Integer> sizes = new HashMap<>();

  @ParameterizedTest
  @EnumSource
  void everyFunctionThatAValueCanReachIsSmallEnoughToBeCompiled(Build build) {
    Compilation.of(build.wasm, "Engine").classes.values().forEach(this::measure);
    NameCustomSection names =
        Parser.parse(new ComponentReader(build.wasm).mainModule).nameSection();

    Map<String, Integer> tooLarge = new TreeMap<>();
    Set<String> reached = new HashSet<>(PER_VALUE);
    Deque<String> pending = new ArrayDeque<>(PER_VALUE);
    while (!pending.isEmpty()) {
      String method = pending.pop();
      if (sizes.get(method) > HUGE_METHOD_LIMIT) {
        boolean isFunction = method.startsWith(Linker.FUNCTION);
        tooLarge.put(
            isFunction ? names.nameOfFunction(Linker.functionIndex(method)) : method,
            sizes.get(method));
      }
      for (AbstractInsnNode step : methods.get(method).instructions) {
        if (step instanceof MethodInsnNode) {
          MethodInsnNode call = (MethodInsnNode) step;
          if (call.owner.startsWith("Engine") && reached.add(call.name)) {
            pending.push(call.name);
          }
        }
      }
    }
    // Runs once for each data key. The walk finds it only because an indirect call has its type.
    tooLarge.keySet().removeIf(name -> name.matches(".*Envelope.*6supply17h.*"));
    if (build == Build.PORTABLE) {
      // The aes crate unrolls its rounds. The manual says what that costs and which flag helps.
      tooLarge.keySet().removeIf(name -> name.contains("block_cipher7backend3Aes"));
    }
    assertTrue(reached.size() > 50, "the walk reached only " + reached);
    assertEquals(Map.of(), tooLarge, "split these with #[inline(never)]");
  }

  private void measure(byte[] file) {
    ClassNode node = new ClassNode();
    new ClassReader(file).accept(node, 0);
    node.methods.forEach(method -> method.instructions.add(new LabelNode()));
    node.accept(new ClassWriter(0));
    for (MethodNode method : node.methods) {
      methods.put(method.name, method);
      sizes.put(method.name, ((LabelNode) method.instructions.getLast()).getLabel().getOffset());
    }
  }
}
