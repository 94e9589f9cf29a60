package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static dev.cellveil.Operation.PROTECT;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.adapters.Trial;
import java.util.Random;
import org.junit.jupiter.api.Test;

class TrialTest {
  private static final ValueType BIGINT = ValueType.integer(64, true);
  private static final String POLICIES =
      "[policies]\nid = { method = 'ff1', format = 'integer' }\nother = { method = 'ff1', format ="
          + " 'integer', domain = 'other' }";

  private final Random random = new Random(1);

  /** Under a tight cap, a leak of a trial's arguments or results would end in a trap. */
  @Test
  void numbersAndTextGetWhatSingleCallsGiveAndLeakNothing() {
    try (Cellveil cellveil = Fixtures.withPolicies(POLICIES).memoryLimit(3 << 20).build()) {
      assertTrue(Internals.of(cellveil).hasNumbers());
      Policy policy = cellveil.open("id");
      Policy other = cellveil.open("other");
      Trial numbers = new Trial(true, true);
      Trial texts = new Trial(false, true);
      for (int round = 0; round < 200; round++) {
        Policy target = round % 2 == 0 ? null : other;
        long[] values = fill(numbers, texts);
        Internals.attempt(policy, target, PROTECT, BIGINT, numbers);
        Internals.attempt(policy, target, PROTECT, BIGINT, texts);
        assertArrayEquals(texts.refused, numbers.refused);
        for (int row = round % 16; row < values.length; row += 16) {
          boolean isSmall = Math.abs(values[row]) < 1_000_000;
          assertEquals(isSmall, numbers.refused[row]);
          if (!isSmall) {
            byte[] value = bytes("" + values[row]);
            byte[] context = texts.contexts.copyOf(row);
            byte[] expected =
                target == null
                    ? policy.apply(PROTECT, BIGINT, value, context)
                    : policy.reprotect(target, BIGINT, value, context);
            assertArrayEquals(expected, texts.results.copyOf(row));
            assertArrayEquals(expected, bytes("" + numbers.numbers[row]));
          }
        }
      }
    }
  }

  private long[] fill(Trial numbers, Trial texts) {
    long[] values = new long[1 + random.nextInt(Trial.MOST_ROWS)];
    for (int row = 0; row < values.length; row++) {
      values[row] = random.nextInt(20) == 0 ? row : random.nextLong() >> random.nextInt(20);
      numbers.numbers[row] = values[row];
      texts.values.put(row, bytes("" + values[row]));
      byte[] context = Fixtures.randomBytes(random, random.nextInt(4));
      numbers.contexts.put(row, context);
      texts.contexts.put(row, context);
    }
    numbers.rows = values.length;
    texts.rows = values.length;
    return values;
  }

  @Test
  void aComponentMayLackNumbersButNotReturnTooFewRows() {
    try (Cellveil cellveil = new FakeComponent().builder().build()) {
      assertFalse(Internals.of(cellveil).hasNumbers());
      Trial trial = new Trial(false, false);
      trial.values.put(trial.rows++, bytes("x"));
      Policy policy = cellveil.open("any");
      assertFails(
          ErrorKind.TRAP,
          () -> Internals.attempt(policy, null, PROTECT, ValueType.TEXT, trial),
          "malformed result");
    }
  }
}
