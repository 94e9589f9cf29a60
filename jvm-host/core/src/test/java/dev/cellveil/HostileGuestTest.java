package dev.cellveil;

import static dev.cellveil.FakeComponent.applying;
import static dev.cellveil.FakeComponent.importing;
import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.params.provider.Arguments.arguments;

import dev.cellveil.internal.adapters.Internals;
import java.time.Duration;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Guests that misbehave are stopped, and the next call is served by a new instance. */
@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class HostileGuestTest {
  private static final String IMPORTS =
      importing(FakeComponent.AES, "[constructor]key", "$key (param i32 i32) (result i32)")
          + importing(FakeComponent.AES, "[resource-drop]key", "$drop (param i32)")
          + importing(
              FakeComponent.AES, "[method]key.encrypt-block", "$block (param i32 i64 i64 i32)")
          + importing(
              FakeComponent.AES, "[method]key.encrypt-blocks", "$blocks (param i32 i32 i32 i32)")
          + importing(FakeComponent.RANDOM, "get-random-bytes", "$random (param i64 i32)");
  private static final String NEW_KEY = "(call $key (i32.const 0) (i32.const 16))";
  private static final String FOR_EVER = "(loop (br 0))";

  private static String returning(int tag, int first, int second) {
    return String.format(
        "(i32.store (i32.const 512) (i32.const %s)) (i32.store (i32.const 516) (i32.const %s))"
            + " (i32.store (i32.const 520) (i32.const %s)) (return (i32.const 512))",
        tag, first, second);
  }

  static Stream<Arguments> traps() {
    String table = "(table 2 funcref) (func $f (param i64)) (elem (i32.const 0) $f)";
    return Stream.of(
        arguments("it trapped", "", "unreachable"),
        arguments("it trapped", "", "(drop (i32.div_u (i32.const 1) (i32.const 0)))"),
        arguments("it trapped", "", "(drop (i64.rem_u (i64.const 1) (i64.const 0)))"),
        arguments("outside its memory", "", "(drop (i32.load (i32.const 65533)))"),
        arguments("outside its memory", "", "(i64.store offset=16 (i32.const -8) (i64.const 1))"),
        arguments(
            "outside its memory",
            "",
            "(drop (i32.load8_u offset=2147483646 (i32.const 2147483647)))"),
        arguments(
            "outside its memory", "", "(memory.fill (i32.const 8) (i32.const 0) (i32.const -4))"),
        arguments(
            "outside its memory",
            "",
            "(memory.copy (i32.const 0) (i32.const 1) (i32.const 65536))"),
        arguments("stack overflowed", "(func $again (call $again))", "(call $again)"),
        arguments("does not exist", table, "(call_indirect (i32.const 0))"),
        arguments(
            "does not exist", table, "(call_indirect (param i64) (i64.const 0) (i32.const 1))"),
        arguments("outside its memory", "", "(return (i32.const -1))"),
        arguments("outside its memory", "", returning(0, 0, Integer.MAX_VALUE)),
        arguments("malformed result", "", returning(2, 0, 0)),
        arguments("malformed result", "", returning(1, 16, 0)),
        arguments("16, 24 or 32 bytes", IMPORTS, "(drop (call $key (i32.const 0) (i32.const 17)))"),
        arguments(
            "does not hold",
            IMPORTS,
            "(call $block (i32.const 7) (i64.const 0) (i64.const 0) (i32.const 0))"),
        arguments(
            "does not hold",
            IMPORTS,
            "(local.set 0 " + NEW_KEY + ") (call $drop (local.get 0)) (call $drop (local.get 0))"),
        arguments(
            "part of an AES block",
            IMPORTS,
            "(call $blocks " + NEW_KEY + " (i32.const 0) (i32.const 17) (i32.const 0))"),
        arguments(
            "outside its memory",
            IMPORTS,
            "(call $blocks " + NEW_KEY + " (i32.const 65520) (i32.const 32) (i32.const 0))"),
        arguments("random bytes", IMPORTS, "(call $random (i64.const -1) (i32.const 0))"));
  }

  @ParameterizedTest(name = "{2}")
  @MethodSource("traps")
  void aTrapIsAnErrorAndHarmsNoLaterCall(String phrase, String fields, String code) {
    assertStopped(applying(fields, code).builder(), ErrorKind.TRAP, phrase);
  }

  static Stream<Arguments> endless() {
    String tree =
        "(func $tree (param i32) (if (local.get 0) (then"
            + " (call $tree (i32.sub (local.get 0) (i32.const 1)))".repeat(2)
            + ")))";
    return Stream.of(
        arguments("", FOR_EVER),
        arguments("", "(loop (br_if 0 (local.get 6)))"),
        arguments("", "(loop (br_if 0 (i32.lt_u (i32.const 0) (local.get 6))))"),
        arguments("", "(loop (br_table 0 0 (local.get 6)))"),
        arguments(tree, "(call $tree (i32.const 100))"),
        arguments(
            "",
            "(drop (memory.grow (i32.const 500))) (loop (memory.fill (i32.const 0) (i32.const 0) (i32.const 30000000)) (br 0))"),
        arguments(IMPORTS, "(loop (call $random (i64.const 32768) (i32.const 0)) (br 0))"));
  }

  @ParameterizedTest(name = "{1}")
  @MethodSource("endless")
  void aGuestThatNeverReturnsIsStopped(String fields, String code) {
    Cellveil.Builder builder = applying(fields, code).builder().timeLimit(Duration.ofMillis(50));
    assertStopped(builder, ErrorKind.TIMEOUT, "time limit of 50 ms");
  }

  @Test
  void startUpCodeThatNeverReturnsIsStopped() {
    Cellveil.Builder builder =
        applying("(func $spin " + FOR_EVER + ") (start $spin)", "").builder();
    assertFails(ErrorKind.TIMEOUT, builder.timeLimit(Duration.ofMillis(50))::build);
  }

  @Test
  void anInterruptStopsAGuestAndKeepsItsFlag() {
    try (Cellveil cellveil = applying("", FOR_EVER).builder().build()) {
      Policy policy = cellveil.open("any");
      Thread.currentThread().interrupt();
      assertFails(ErrorKind.INTERRUPTED, () -> policy.protect("x"));
      assertTrue(Thread.interrupted());
      assertEquals("", policy.protect(""));
    }
  }

  @Test
  void memoryGrowsToTheCapAndNoFurther() {
    String growUntilRefused =
        "(loop (br_if 0 (i32.ne (memory.grow (i32.const 1)) (i32.const -1))))";
    String trapAtCap = "(if (i32.eq (memory.size) (i32.const 128)) (then unreachable))";
    Cellveil.Builder builder = applying("", growUntilRefused + trapAtCap).builder();
    assertStopped(
        builder.memoryLimit(8 << 20), ErrorKind.TRAP, "out of memory, with a limit of 8192 KiB");
  }

  @Test
  void theDefaultCapIs512MiB() {
    String code = "(if (i32.eq (memory.grow (i32.const %d)) (i32.const -1)) (then unreachable))";
    try (Cellveil cellveil = applying("", String.format(code, 8191)).builder().build()) {
      assertEquals("", cellveil.open("any").protect("x"));
      assertEquals(0, Internals.of(cellveil).instanceCount(), "so large an instance is not kept");
    }
    assertStopped(
        applying("", String.format(code, 8192)).builder(), ErrorKind.TRAP, "limit of 524288 KiB");
  }

  @Test
  void whatATrappedGuestWroteIsGone() {
    // Address 0 holds the result of every later call, and 9 is no valid case.
    assertStopped(
        applying("", "(i32.store (i32.const 0) (i32.const 9)) unreachable").builder(),
        ErrorKind.TRAP,
        "it trapped");
  }

  @Test
  void aValueCannotLeaveThroughATrapsAddress() {
    try (Cellveil cellveil =
        applying("", "(drop (i32.load8_u (i32.load (local.get 5))))").builder().build()) {
      CellveilException trap =
          assertFails(ErrorKind.TRAP, () -> cellveil.open("any").protect("4111"));
      assertNull(trap.getCause());
      assertFalse(trap.getMessage().matches("(?s).*\\d.*"), trap::getMessage);
    }
  }

  @Test
  void aBatchThatComesBackShortIsNotPassedOnAsNulls() {
    try (Cellveil cellveil = new FakeComponent().builder().build()) {
      byte[][] values = {bytes("x")};
      assertFails(
          ErrorKind.TRAP,
          () -> cellveil.open("any").applyBatch(Operation.PROTECT, ValueType.TEXT, values, null),
          "malformed result");
    }
  }

  private static void assertStopped(Cellveil.Builder builder, ErrorKind kind, String phrase) {
    try (Cellveil cellveil = builder.build()) {
      Policy policy = cellveil.open("any");
      assertFalse(assertFails(kind, () -> policy.protect("x"), phrase).kind().isBadValue());
      assertEquals(0, Internals.of(cellveil).instanceCount());
      assertEquals("", policy.protect(""));
      assertEquals(1, Internals.of(cellveil).instanceCount());
    }
  }
}
