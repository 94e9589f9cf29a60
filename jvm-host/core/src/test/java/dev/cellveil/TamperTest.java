package dev.cellveil;

import static dev.cellveil.Fixtures.VALUE;
import static dev.cellveil.Fixtures.bytes;
import static dev.cellveil.Operation.PROTECT;
import static dev.cellveil.Operation.REVEAL;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.testing.Markers;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** No changed token reveals, by a single call or in a batch. */
class TamperTest {
  private static final String POLICIES =
      "[policies]\nsiv = { method = 'siv' }\n"
          + "other_gcm = { method = 'gcm' }\nother_siv = { method = 'siv' }";
  private static final byte[] CONTEXT = bytes("row 1");
  private static final Set<ErrorKind> REFUSALS =
      EnumSet.of(
          ErrorKind.INVALID_TOKEN, ErrorKind.AUTHENTICATION_FAILED, ErrorKind.UNKNOWN_KEY_VERSION);

  /** With three versions, so that a flipped bit can name another key that exists. */
  private final Cellveil cellveil =
      Fixtures.withPolicies(POLICIES).key("default", bytes(Fixtures.keyset(3))).build();

  @AfterEach
  void close() {
    cellveil.close();
  }

  @ParameterizedTest
  @ValueSource(strings = {"gcm", "siv"})
  void everyFlippedBitAndEveryOtherLengthIsRefused(String method) {
    Policy policy = cellveil.open(method);
    for (ValueType type : List.of(ValueType.TEXT, ValueType.BINARY)) {
      // These lengths end a text token in each of base64's three ways.
      for (String value : List.of("", VALUE, VALUE + VALUE)) {
        byte[] token = policy.apply(PROTECT, type, bytes(value), CONTEXT);
        assertArrayEquals(bytes(value), policy.apply(REVEAL, type, token, CONTEXT));
        List<byte[]> changed = new ArrayList<>();
        for (int bit = 0; bit < 8 * token.length; bit++) {
          byte[] flipped = token.clone();
          flipped[bit / 8] ^= (byte) (1 << bit % 8);
          changed.add(flipped);
        }
        for (int length = 0; length < token.length; length++) {
          changed.add(Arrays.copyOf(token, length));
          changed.add(Arrays.copyOfRange(token, length + 1, token.length));
        }
        changed.add(Arrays.copyOf(token, token.length + 1));
        assertRefused(policy, type, CONTEXT, changed.toArray(new byte[0][]));
      }
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"gcm", "siv"})
  void aTokenMovedToAnotherPolicyOrContextIsRefused(String method) {
    Policy policy = cellveil.open(method);
    byte[] token = policy.apply(PROTECT, ValueType.TEXT, bytes(VALUE), CONTEXT);
    for (String other : List.of("other_gcm", "other_siv")) {
      assertRefused(cellveil.open(other), ValueType.TEXT, CONTEXT, token);
    }
    for (String context : Arrays.asList(null, "row 2", "row 1\0", "row ")) {
      assertRefused(policy, ValueType.TEXT, bytes(context), token);
    }
  }

  private static void assertRefused(
      Policy policy, ValueType type, byte[] context, byte[]... tokens) {
    byte[][] contexts = new byte[tokens.length][];
    Arrays.fill(contexts, context);
    BatchResult batch = policy.applyBatch(REVEAL, type, tokens, contexts);
    assertArrayEquals(new byte[tokens.length][], batch.valuesOrNull());
    for (int row = 0; row < tokens.length; row++) {
      byte[] token = tokens[row];
      CellveilException error =
          assertThrows(CellveilException.class, () -> policy.apply(REVEAL, type, token, context));
      assertTrue(REFUSALS.contains(error.kind()), error::getMessage);
      assertEquals(error.getMessage(), batch.failures().get(row).getMessage());
      Markers.assertAbsent(error.getMessage());
    }
  }
}
