package dev.cellveil;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Map;
import java.util.function.IntPredicate;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The linker rewrites comparisons, so each is held to its meaning, with and without a jump. */
class ComparisonsTest {
  private static final long[] EDGES = {
    0,
    1,
    -1,
    Integer.MAX_VALUE,
    Integer.MIN_VALUE,
    1L << 31,
    1L << 32,
    Long.MAX_VALUE,
    Long.MIN_VALUE
  };
  private static final Map<String, IntPredicate> RELATIONS =
      Map.of(
          "eq", order -> order == 0,
          "ne", order -> order != 0,
          "lt", order -> order < 0,
          "le", order -> order <= 0,
          "gt", order -> order > 0,
          "ge", order -> order >= 0);

  @ParameterizedTest
  @ValueSource(
      strings = {"eqz", "eq", "ne", "lt_s", "lt_u", "le_s", "le_u", "gt_s", "gt_u", "ge_s", "ge_u"})
  void jumpsFollowTheComparison(String comparison) {
    check("i32", comparison);
    check("i64", comparison);
  }

  private static void check(String type, String comparison) {
    boolean unary = comparison.equals("eqz");
    String test =
        ("(T."
                + comparison
                + " (T.load (local.get 5))"
                + (unary ? ")" : " (T.load offset=8 (local.get 5)))"))
            .replace("T", type);
    // Returns four bytes at 600, each 1 if the comparison holds: by if, br_if, select and itself.
    String code =
        ("(i32.store8 (i32.const 600) (if (result i32) TEST (then (i32.const 1)) (else (i32.const 0))))"
                + "(i32.store8 (i32.const 601) (i32.const 1))"
                + "(block (br_if 0 TEST) (i32.store8 (i32.const 601) (i32.const 0)))"
                + "(i32.store8 (i32.const 602) (select (i32.const 1) (i32.const 0) TEST))"
                + "(i32.store8 (i32.const 603) TEST)"
                + "(i32.store (i32.const 516) (i32.const 600)) (i32.store (i32.const 520) (i32.const 4))"
                + "(return (i32.const 512))")
            .replace("TEST", test);
    try (Cellveil cellveil = FakeComponent.applying("", code).builder().build()) {
      Policy guest = cellveil.open("any");
      for (long left : EDGES) {
        for (long right : EDGES) {
          byte[] operands =
              ByteBuffer.allocate(16)
                  .order(ByteOrder.LITTLE_ENDIAN)
                  .putLong(left)
                  .putLong(right)
                  .array();
          int order = order(type, comparison.endsWith("_u"), left, unary ? 0 : right);
          assertEquals(
              (RELATIONS.get(comparison.substring(0, 2)).test(order) ? "\1" : "\0").repeat(4),
              Fixtures.text(guest.apply(Operation.PROTECT, ValueType.BINARY, operands, null)),
              type + "." + comparison + " " + left + " " + right);
        }
      }
    }
  }

  private static int order(String type, boolean unsigned, long left, long right) {
    // Shifting the low half up keeps its order, signed and unsigned.
    int shift = type.equals("i32") ? 32 : 0;
    return unsigned
        ? Long.compareUnsigned(left << shift, right << shift)
        : Long.compare(left << shift, right << shift);
  }
}
