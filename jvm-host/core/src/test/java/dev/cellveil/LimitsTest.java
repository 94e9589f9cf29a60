package dev.cellveil;

import static dev.cellveil.ErrorKind.INVALID_CONFIG;
import static dev.cellveil.ErrorKind.INVALID_VALUE;
import static dev.cellveil.ErrorKind.LIMIT_EXCEEDED;
import static dev.cellveil.ErrorKind.TRAP;
import static dev.cellveil.ErrorKind.VALUE_TOO_LARGE;
import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static dev.cellveil.Operation.PROTECT;
import static dev.cellveil.Operation.REVEAL;
import static dev.cellveil.ValueType.BINARY;
import static dev.cellveil.ValueType.TEXT;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.internal.adapters.Internals;
import java.math.BigInteger;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Each stated limit, at it and just over, under the sandbox's default limits of memory and time.
 * The tag gives these tests a JVM of their own, with the heap that docs/java.md states.
 */
@Tag("capped-heap")
@Timeout(value = 300, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class LimitsTest {
  private static final int KIB = 1 << 10;
  private static final int MIB = 1 << 20;
  private static final String POLICIES =
      String.join(
          "\n",
          "[policies]",
          "siv = { method = 'siv' }",
          "integer = { method = 'ff1', format = 'integer' }",
          "decimal = { method = 'ff1', format = 'decimal' }");

  private final Cellveil cellveil = Fixtures.withPolicies(POLICIES).build();

  @BeforeAll
  static void theHeapIsCapped() {
    assertTrue(Runtime.getRuntime().maxMemory() <= 512 * MIB, "run these tests through Maven");
  }

  @AfterEach
  void close() {
    cellveil.close();
  }

  private static void assertComesBack(Policy policy, ValueType type, byte[] value, byte[] context) {
    byte[] token = policy.apply(PROTECT, type, value, context);
    assertFalse(Arrays.equals(value, token));
    assertArrayEquals(value, policy.apply(REVEAL, type, token, context));
  }

  private static byte[] digits(int size) {
    byte[] digits = new byte[size];
    Random random = new Random(size);
    for (int i = 0; i < size; i++) {
      digits[i] = (byte) ('0' + random.nextInt(10));
    }
    return digits;
  }

  @ParameterizedTest
  @ValueSource(strings = {"gcm", "siv"})
  void aValueHas16MiB(String method) {
    Policy policy = cellveil.open(method);
    byte[] largest = digits(16 * MIB);
    for (ValueType type : List.of(TEXT, BINARY)) {
      assertComesBack(policy, type, largest, digits(64 * KIB));
      for (int size : new int[] {16 * MIB + 1, 32 * MIB, 32 * MIB + 1}) {
        assertFails(
            VALUE_TOO_LARGE, () -> policy.apply(PROTECT, type, new byte[size], null), "16 MiB");
      }
    }
  }

  @Test
  void anFf1ValueOrTokenHas64KiB() {
    Policy policy = cellveil.open("nbr");
    assertComesBack(policy, TEXT, digits(64 * KIB), null);
    for (Operation operation : List.of(PROTECT, REVEAL)) {
      assertFails(
          VALUE_TOO_LARGE,
          () -> policy.apply(operation, TEXT, digits(64 * KIB + 1), null),
          "64 KiB");
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"gcm", "siv", "nbr"})
  void aContextHas64KiB(String name) {
    Policy policy = cellveil.open(name);
    assertComesBack(policy, TEXT, digits(16), digits(64 * KIB));
    for (int size : new int[] {64 * KIB + 1, 32 * MIB + 1}) {
      assertFails(
          VALUE_TOO_LARGE, () -> policy.apply(PROTECT, TEXT, digits(16), new byte[size]), "64 KiB");
    }
  }

  @Test
  void aBatchOverTheComponentsRowsOrBytesIsSplit() {
    assertBatchComesBack(65_537, digits(1));
    assertBatchComesBack(33, digits(MIB));
  }

  private void assertBatchComesBack(int rows, byte[] value) {
    byte[][] values = new byte[rows][];
    Arrays.fill(values, value);
    Policy gcm = cellveil.open("gcm");
    byte[][] tokens = gcm.applyBatch(PROTECT, BINARY, values, null).values();
    assertArrayEquals(values, gcm.applyBatch(REVEAL, BINARY, tokens, null).values());
  }

  @Test
  void aPolicyFileHas1MiB() {
    StringBuilder file = new StringBuilder("[policies]\n");
    int count = 0;
    while (file.length() < MIB - 100) {
      file.append("p").append(count++).append(" = { method = 'gcm' }\n");
    }
    String full = file + "#".repeat(MIB - file.length());
    try (Cellveil large = Fixtures.withPolicies(full).build()) {
      assertComesBack(large.open("p" + (count - 1)), TEXT, digits(16), null);
      assertEquals(1, Internals.of(large).instanceCount(), "each call would parse the file again");
    }
    assertFails(LIMIT_EXCEEDED, Fixtures.withPolicies(full + "#")::build, "1 MiB");
  }

  /** No setting is that deep, so at the limit the file is refused for what it says instead. */
  @Test
  void aPolicyFileIsNested32Deep() {
    assertFails(INVALID_CONFIG, nested(32)::build, "null_values");
    assertFails(LIMIT_EXCEEDED, nested(33)::build, "32 deep");
    assertFails(LIMIT_EXCEEDED, nested(500_000)::build, "32 deep");
  }

  private static Cellveil.Builder nested(int depth) {
    return Fixtures.withPolicies("null_values = " + "[".repeat(depth) + "]".repeat(depth));
  }

  @Test
  void anAlphabetHas65536Characters() {
    try (Cellveil widest = Fixtures.withPolicies(withAlphabet(65_536)).build()) {
      String ends = new String(new int[] {0x20000, 0x2ffff, 0x28000}, 0, 3);
      assertComesBack(widest.open("p"), TEXT, bytes(ends), null);
    }
    assertFails(INVALID_CONFIG, Fixtures.withPolicies(withAlphabet(65_537))::build, "65536");
  }

  private static String withAlphabet(int size) {
    String alphabet = new String(IntStream.range(0x20000, 0x20000 + size).toArray(), 0, size);
    return "[policies.p]\nmethod = 'ff1'\nalphabet = '" + alphabet + "'";
  }

  @Test
  void aKeysetHas4096VersionsAnd1MiB() {
    String keyset = Fixtures.keyset(4096);
    String full = keyset + " ".repeat(MIB - keyset.length());
    try (Cellveil large = Fixtures.withPolicies(POLICIES).key("default", bytes(full)).build()) {
      Policy siv = large.open("siv");
      List<String> tokens = siv.searchTokens("value");
      assertEquals(4096, tokens.size());
      assertEquals("value", siv.reveal(tokens.get(0)));
      assertEquals(tokens.get(4095), siv.reprotect(siv, tokens.get(0)));
      assertEquals("value", siv.reveal(tokens.get(4095)));
    }
    assertKeysetRefused(full + " ", "1 MiB");
    assertKeysetRefused(Fixtures.keyset(4097), "4096");
  }

  private static void assertKeysetRefused(String keyset, String phrase) {
    try (Cellveil over = Cellveil.builder().key("default", bytes(keyset)).build()) {
      assertFails(LIMIT_EXCEEDED, () -> over.open("gcm"), phrase);
    }
  }

  @Test
  void aNumberHas38DigitsOrFits128Bits() {
    Policy decimal = cellveil.open("decimal");
    assertComesBack(decimal, TEXT, bytes("-" + "9".repeat(36) + ".99"), null);
    assertFails(INVALID_VALUE, () -> decimal.protect("9".repeat(37) + ".99"));

    Policy integer = cellveil.open("integer");
    BigInteger over = BigInteger.ONE.shiftLeft(128);
    byte[] largest = bytes(over.subtract(BigInteger.ONE).toString());
    assertComesBack(integer, ValueType.integer(128, false), largest, null);
    assertComesBack(integer, TEXT, largest, null);
    assertFails(INVALID_VALUE, () -> integer.protect(over.toString()));
  }

  @Test
  void anInstanceHolds131072AesKeys() {
    String oneKeyAByte =
        "(loop (drop (call $key (i32.const 0) (i32.const 16)))"
            + " (br_if 0 (local.tee 6 (i32.sub (local.get 6) (i32.const 1)))))";
    String key =
        FakeComponent.importing(
            FakeComponent.AES, "[constructor]key", "$key (param i32 i32) (result i32)");
    try (Cellveil hoarder = FakeComponent.applying(key, oneKeyAByte).builder().build()) {
      Policy policy = hoarder.open("any");
      for (int call = 0; call < 128; call++) {
        policy.protect("x".repeat(KIB));
      }
      assertFails(TRAP, () -> policy.protect("x"), "131,072 AES keys");
      assertEquals("", policy.protect("x"));
    }
  }

  /** Opening a URL contacts nobody. */
  @Test
  void tenThousandKeyUrlsAreOpenAtOnce() {
    String url = "https://localhost/keys/k";
    try (Cellveil reader = Cellveil.builder().allowedHosts(List.of("localhost")).build()) {
      for (int key = 0; key < 10_000; key++) {
        reader.openUrl(url + key, Access.FULL, false);
      }
      assertFails(LIMIT_EXCEEDED, () -> reader.openUrl(url, Access.FULL, false), "10,000");
      assertEquals("envelope", reader.openUrl(url + 0, Access.FULL, false).info().method());
    }
  }

  @Test
  void aHeapSmallerThanTheMemoryLimitFailsOneCallOnly() {
    String code = "(if (i32.eq (memory.grow (i32.const 8191)) (i32.const -1)) (then unreachable))";
    try (Cellveil greedy = FakeComponent.applying("", code).builder().build()) {
      Policy policy = greedy.open("any");
      assertFails(TRAP, () -> policy.protect("x"), "out of memory", "the JVM's heap");
      assertEquals("", policy.protect(""));
    }
  }
}
