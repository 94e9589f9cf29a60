package dev.cellveil.spark.internal.calls;

import java.lang.ref.WeakReference;
import java.util.Collections;
import java.util.Map;
import java.util.WeakHashMap;

/**
 * Lets calls stand in {@code VALUES}.
 *
 * <p>Spark takes only foldable expressions there, and evaluates them before any rule of ours can
 * run. It evaluates each once, for its one row. So a call says that it is foldable when that is who
 * asks, and never to the optimizer, which would give every row one nonce.
 */
public final class InlineTables {
  /** Nothing else tells a later check that a row of the plan holds a call's result. */
  private static final Map<Object, Map.Entry<WeakReference<Object>, CellveilExpression>> RESULTS =
      Collections.synchronizedMap(new WeakHashMap<>());

  private InlineTables() {}

  static boolean isAsking() {
    return StackWalker.getInstance()
        .walk(frames -> frames.anyMatch(f -> f.getMethodName().equals("validateInputEvaluable")));
  }

  static void remember(Object result, CellveilExpression call) {
    if (result != null) {
      // Otherwise an equal key would stay, and the entry would go with it.
      RESULTS.remove(result);
      RESULTS.put(result, Map.entry(new WeakReference<>(result), call));
    }
  }

  /** The call that returned this very object, or null. */
  public static CellveilExpression maker(Object cell) {
    Map.Entry<WeakReference<Object>, CellveilExpression> entry = RESULTS.get(cell);
    return entry != null && entry.getKey().get() == cell ? entry.getValue() : null;
  }

  public static boolean remembersAny() {
    return !RESULTS.isEmpty();
  }
}
