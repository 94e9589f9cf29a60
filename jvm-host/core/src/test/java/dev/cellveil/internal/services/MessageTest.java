package dev.cellveil.internal.services;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.Fixtures;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.api.Test;

class MessageTest {
  @Test
  void aDamagedMessageIsRefusedOrReadWholeAndIsWipedEitherWay() {
    byte[] seed = Message.of("ok", "secret", "", 1234).encode();
    Random random = new Random(8);
    int cases = Fixtures.fuzzCases(5000);
    int refused = 0;
    for (int round = 0; round < cases; round++) {
      byte[] damaged = Arrays.copyOf(seed, seed.length - random.nextInt(2) * random.nextInt(9));
      damaged[random.nextInt(damaged.length)] = (byte) random.nextInt();
      byte[] given = damaged.clone();
      try (Message message = Message.decode(given)) {
        assertArrayEquals(damaged, message.encode());
      } catch (IllegalArgumentException e) {
        refused++;
      }
      assertArrayEquals(new byte[given.length], given);
    }
    assertTrue(refused > 0 && refused < cases);
  }
}
