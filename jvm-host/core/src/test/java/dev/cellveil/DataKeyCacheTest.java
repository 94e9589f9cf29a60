package dev.cellveil;

import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;

import dev.cellveil.internal.services.WrappedKey;
import java.nio.ByteBuffer;
import org.junit.jupiter.api.Test;

class DataKeyCacheTest {
  private static final byte[] KEY = {1, 2, 3};
  private static final byte[] WIPED = new byte[KEY.length];

  private final DataKeyCache cache = new DataKeyCache();

  private Unwrapping ask(int number, byte[] answer) {
    byte[] wrapped = ByteBuffer.allocate(4).putInt(number).array();
    return cache.share(
        new WrappedKey("kek", "RSA-OAEP-256", wrapped), new Unwrapping(() -> answer));
  }

  private byte[] use(int number) {
    byte[] key = KEY.clone();
    Unwrapping task = ask(number, key);
    task.run();
    task.release();
    return key;
  }

  @Test
  void theKeyUnusedForLongestIsWipedWhenTheCacheOverflows() {
    byte[] first = use(0);
    byte[] second = use(1);
    for (int number = 2; number < DataKeyCache.CAPACITY; number++) {
      use(number);
    }
    use(0);
    assertArrayEquals(KEY, second);
    use(DataKeyCache.CAPACITY);
    assertArrayEquals(KEY, first);
    assertArrayEquals(WIPED, second);
  }

  @Test
  void anEvictedKeyLastsUntilItsLastUserIsDone() {
    byte[] key = KEY.clone();
    Unwrapping task = ask(0, key);
    assertSame(task, ask(0, KEY.clone()));
    task.run();
    for (int number = 1; number <= DataKeyCache.CAPACITY; number++) {
      use(number);
    }
    task.release();
    assertArrayEquals(KEY, key);
    task.release();
    assertArrayEquals(WIPED, key);
  }

  @Test
  void closingWipesEveryKeyEvenOneThatArrivesLater() {
    byte[] cached = use(0);
    byte[] late = KEY.clone();
    Unwrapping abandoned = ask(1, late);
    abandoned.release();
    cache.close();
    abandoned.run();
    assertArrayEquals(WIPED, cached);
    assertArrayEquals(WIPED, late);
    assertThrows(IllegalStateException.class, () -> use(2));
  }
}
