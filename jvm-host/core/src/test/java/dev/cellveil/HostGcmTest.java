package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static dev.cellveil.Fixtures.text;
import static dev.cellveil.Operation.PROTECT;
import static dev.cellveil.Operation.REVEAL;
import static dev.cellveil.ValueType.BINARY;
import static dev.cellveil.ValueType.TEXT;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Holds JCE's work on long values equal to the sandbox's, where {@code reprotect} always runs. */
class HostGcmTest {
  private static final String LONG = "é and more ".repeat(60);
  private static final String MARKER = "no value ".repeat(40);
  private static final String POLICIES =
      String.join(
          "\n",
          "version = 2",
          "[policies]",
          "p = { method = 'gcm', mask = { show_last = 2 } }",
          "raw = { method = 'gcm', raw = true }",
          "upper = { method = 'gcm', normalize = ['upper'] }",
          "siv = { method = 'siv' }");

  private final Cellveil cellveil = Fixtures.withPolicies(POLICIES).build();
  private final Policy policy = cellveil.open("p");
  private final Random random = new Random(1);

  @AfterEach
  void close() {
    cellveil.close();
  }

  private byte[] value(int length) {
    return bytes(Fixtures.digits(random, length));
  }

  @Test
  void aLongValueNeverEntersTheSandbox() {
    byte[] value = new byte[5 << 20];
    byte[][] values = {bytes("short"), value, null};
    try (Cellveil small = Fixtures.withPolicies(POLICIES).memoryLimit(4 << 20).build()) {
      Policy gcm = small.open("p");
      for (ValueType type : List.of(TEXT, BINARY)) {
        assertArrayEquals(
            value, gcm.apply(REVEAL, type, gcm.apply(PROTECT, type, value, null), null));
        byte[][] tokens = gcm.applyBatch(PROTECT, type, values, null).values();
        assertArrayEquals(values, gcm.applyBatch(REVEAL, type, tokens, null).values());
      }
      assertFails(ErrorKind.TRAP, () -> small.open("siv").apply(PROTECT, BINARY, value, null));
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"p", "raw"})
  void tokensCrossBetweenJceAndTheSandboxAtEveryLength(String name) {
    Policy gcm = cellveil.open(name);
    Policy siv = cellveil.open("siv");
    List<byte[]> mixed = new ArrayList<>(Collections.nCopies(9, null));
    IntStream.range(0, HostGcm.shortestInput(PROTECT, BINARY) + 40)
        .forEach(size -> mixed.add(value(size)));
    mixed.addAll(List.of(bytes(LONG), value(70_001)));
    Collections.shuffle(mixed, random);
    byte[][] values = mixed.toArray(byte[][]::new);
    byte[][] contexts = new byte[values.length][];
    Arrays.setAll(contexts, row -> row % 5 == 0 ? null : value(row % 40));
    for (ValueType type : List.of(TEXT, BINARY)) {
      byte[][] expected = siv.applyBatch(PROTECT, type, values, contexts).values();
      byte[][] inside = siv.reprotectBatch(gcm, type, expected, contexts).values();
      byte[][] outside = gcm.applyBatch(PROTECT, type, values, contexts).values();
      assertArrayEquals(expected, gcm.reprotectBatch(siv, type, outside, contexts).values());
      assertArrayEquals(values, gcm.applyBatch(REVEAL, type, inside, contexts).values());
      for (int row = 0; row < values.length; row++) {
        byte[] token = gcm.apply(PROTECT, type, values[row], contexts[row]);
        assertArrayEquals(expected[row], gcm.reprotect(siv, type, token, contexts[row]));
        assertArrayEquals(values[row], gcm.apply(REVEAL, type, inside[row], contexts[row]));
      }
    }
  }

  private void assertFailsAlike(ValueType type, byte[] token, byte[] context) {
    CellveilException inside =
        assertThrows(CellveilException.class, () -> policy.reprotect(policy, type, token, context));
    assertFails(
        inside.kind(), () -> policy.apply(REVEAL, type, token, context), inside.getMessage());
    BatchResult batch =
        policy.applyBatch(REVEAL, type, new byte[][] {token}, new byte[][] {context});
    assertEquals(inside.getMessage(), batch.failures().get(0).getMessage());
    assertNull(batch.valuesOrNull()[0]);
  }

  @Test
  void aChangedTokenFailsAsInTheSandbox() {
    for (ValueType type : List.of(TEXT, BINARY)) {
      for (int length = 200; length < 203; length++) {
        byte[] token = policy.apply(PROTECT, type, value(length), null);
        for (int at = 0; at < token.length; at++) {
          policy.apply(REVEAL, type, token, null);
          byte[] changed = token.clone();
          // In the last character of a text, the next letter differs only in a stray bit.
          changed[at]++;
          assertFailsAlike(type, changed, null);
        }
        assertFailsAlike(type, token, bytes("another context"));
        assertFailsAlike(type, Arrays.copyOf(token, token.length - 1), null);
        for (String ending : List.of("=", "==", "\n", "A")) {
          byte[] longer = Arrays.copyOf(token, token.length + ending.length());
          System.arraycopy(bytes(ending), 0, longer, token.length, ending.length());
          assertFailsAlike(type, longer, null);
        }
      }
    }
    String token = policy.protect(LONG.repeat(4));
    assertFailsAlike(TEXT, bytes(token.replace('-', '+').replace('_', '/')), null);
  }

  @Test
  void textMustBeUtf8BothWays() {
    byte[][] flaws = {{-1}, {-64, -128}, {-19, -96, -128}, {-12, -112, -128, -128}, {-61}};
    for (byte[] flaw : flaws) {
      for (int at : new int[] {0, 100, 203 - flaw.length}) {
        byte[] value = value(203);
        System.arraycopy(flaw, 0, value, at, flaw.length);
        assertFails(ErrorKind.INVALID_VALUE, () -> policy.apply(PROTECT, TEXT, value, null));
        byte[] frame = policy.apply(PROTECT, BINARY, value, null);
        assertFailsAlike(TEXT, Base64.getUrlEncoder().withoutPadding().encode(frame), null);
      }
    }
  }

  @Test
  void noNonceServesTwice() {
    byte[][] values = new byte[1500][];
    Arrays.setAll(values, row -> value(row % 3 == 0 ? 8 : 200));
    Set<String> nonces = new HashSet<>();
    for (byte[] token : policy.applyBatch(PROTECT, BINARY, values, null).values()) {
      assertTrue(nonces.add(Arrays.toString(Arrays.copyOfRange(token, 14, 26))));
    }
    for (byte[] value : values) {
      byte[] token = Base64.getUrlDecoder().decode(policy.apply(PROTECT, TEXT, value, null));
      assertTrue(nonces.add(Arrays.toString(Arrays.copyOfRange(token, 14, 26))));
    }
  }

  private static Cellveil keyedBy(KeySource store) {
    Cellveil.Builder builder = Cellveil.builder().config(bytes(POLICIES), Fixtures.ROOT);
    return builder.keySource("default", store).build();
  }

  @Test
  void aLentKeyEndsWithItsVersion() {
    AtomicReference<String> keyset = new AtomicReference<>(Fixtures.keyset(1));
    KeySource store = location -> bytes(keyset.get());
    try (Cellveil rotating = keyedBy(store)) {
      Policy gcm = rotating.open("p");
      String old = gcm.protect(LONG);
      assertEquals(LONG, gcm.reveal(old));

      keyset.set(Fixtures.keyset(2).replaceFirst("enabled", "disabled"));
      try (Cellveil other = keyedBy(store)) {
        // A token of an unknown version has the key fetched at once.
        assertEquals("value", rotating.open("siv").reveal(other.open("siv").protect("value")));
      }
      assertFails(ErrorKind.DISABLED_KEY_VERSION, () -> gcm.reveal(old));
      byte[][] fresh = {bytes(gcm.protect(LONG))};
      assertArrayEquals(new int[] {2}, gcm.keyVersions(TEXT, fresh));
    }
  }

  @Test
  void rowsOfSeveralWritersRevealInAnyOrder() {
    List<String> tokens = new ArrayList<>();
    for (int writer = 0; writer < 3; writer++) {
      try (Cellveil other = Fixtures.withPolicies(POLICIES).build()) {
        for (int row = 0; row < 20; row++) {
          tokens.add(other.open("p").protect(LONG.substring(0, row % 2 == 0 ? 200 : 600)));
        }
      }
    }
    Collections.shuffle(tokens, random);
    for (String token : tokens) {
      assertEquals(LONG.substring(0, token.length() < 600 ? 200 : 600), policy.reveal(token));
    }
  }

  @Test
  void accessAndTheRulesOfCellsHoldForLongValues() {
    String token = policy.protect(LONG);
    Policy masked = cellveil.open("p", Access.MASKED_ONLY);
    assertTrue(masked.revealMasked(token).startsWith("****"));
    assertFails(ErrorKind.NOT_PERMITTED, () -> masked.reveal(token));
    assertFails(ErrorKind.NOT_PERMITTED, () -> masked.protect(LONG));
    Policy writer = cellveil.open("p", Access.PROTECT_ONLY);
    assertFails(ErrorKind.NOT_PERMITTED, () -> writer.reveal(writer.protect(LONG)));

    assertFails(ErrorKind.NOT_PERMITTED, () -> policy.protect(token), "protected already");
    byte[] frame = policy.apply(PROTECT, BINARY, bytes(LONG), null);
    assertFails(ErrorKind.NOT_PERMITTED, () -> policy.apply(PROTECT, BINARY, frame, null));
    assertFails(ErrorKind.VALUE_TOO_LARGE, () -> policy.protect(LONG, "c".repeat(65_537)));

    Policy upper = cellveil.open("upper");
    assertEquals("É AND MORE ".repeat(60), upper.reveal(upper.protect(LONG)));
    assertEquals(MARKER, cellveil.open("p { null_values = ['" + MARKER + "'] }").protect(MARKER));
    byte[] list =
        cellveil.open("p { split = ';' }").apply(PROTECT, TEXT, bytes(LONG + "a;b"), null);
    assertEquals("b", policy.reveal(text(list).split(";")[1]));
  }
}
