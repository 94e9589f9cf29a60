package dev.cellveil;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.internal.adapters.Internals;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Phaser;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.IntConsumer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class ThreadsTest {
  private static final int THREADS = 8;

  /** Starts new threads together, waits for them, and throws what any of them threw. */
  static void inParallel(int threads, IntConsumer work) {
    Phaser start = new Phaser(threads);
    CompletableFuture<?>[] running = new CompletableFuture<?>[threads];
    Arrays.setAll(
        running,
        thread ->
            CompletableFuture.runAsync(
                () -> {
                  start.arriveAndAwaitAdvance();
                  work.accept(thread);
                },
                task -> new Thread(task).start()));
    CompletableFuture.allOf(running).join();
  }

  @Test
  void threadsGetTheirOwnResultsWhileTheKeyKeepsRotating() {
    AtomicInteger fetches = new AtomicInteger();
    Cellveil.Builder rotating =
        Cellveil.builder()
            .keySource(
                "default",
                location ->
                    Fixtures.bytes(Fixtures.keyset(Math.min(fetches.incrementAndGet(), 30))))
            .keyRefresh(Duration.ofMillis(1));
    try (Cellveil shared = rotating.build()) {
      Policy digits = shared.open("nbr");
      Policy gcm = shared.open("gcm");
      inParallel(
          THREADS,
          thread -> {
            Random random = new Random(thread);
            try (Cellveil alone = Fixtures.withPolicies("").build()) {
              Policy expected = alone.open("nbr");
              for (int i = 0; i < 5000; i++) {
                String value = Fixtures.digits(random, 6 + thread * 3);
                assertEquals(expected.protect(value), digits.protect(value));
                assertEquals(value, gcm.reveal(gcm.protect(value)));
              }
            }
          });
      assertTrue(fetches.get() > 1);
      assertTrue(
          Internals.of(shared).instanceCount() <= 2 * THREADS,
          Internals.of(shared).instanceCount() + " instances");
    }
  }

  /** Half of the threads share instances, and the others each start their own. */
  @ParameterizedTest
  @CsvSource({"gcm, 2, 26", "raw, 0, 12"})
  void noNonceRepeatsAcrossThreadsOrInstances(String name, int nonceStart, int nonceEnd) {
    String file = "[policies]\nraw = { method = 'gcm', raw = true }";
    byte[][] same = new byte[2500][1];
    Set<ByteBuffer> nonces = ConcurrentHashMap.newKeySet();
    Consumer<byte[]> record =
        token -> nonces.add(ByteBuffer.wrap(Arrays.copyOfRange(token, nonceStart, nonceEnd)));
    try (Cellveil shared = Fixtures.withPolicies(file).build()) {
      inParallel(
          THREADS,
          thread -> {
            try (Cellveil own = Fixtures.withPolicies(file).build()) {
              Policy policy = (thread % 2 == 0 ? shared : own).open(name);
              for (byte[] value : same) {
                record.accept(policy.apply(Operation.PROTECT, ValueType.BINARY, value, null));
              }
              Arrays.stream(
                      policy.applyBatch(Operation.PROTECT, ValueType.BINARY, same, null).values())
                  .forEach(record);
            }
          });
    }
    assertEquals(THREADS * 2 * same.length, nonces.size());
  }

  @Test
  void shortLivedThreadsReuseOneInstance() {
    try (Cellveil cellveil = Fixtures.withPolicies("").build()) {
      for (int task = 0; task < 300; task++) {
        inParallel(1, thread -> cellveil.open("nbr").protect("1234567"));
      }
      assertEquals(1, Internals.of(cellveil).instanceCount());
    }
  }

  @Test
  void closingNeverLetsARunningCallSeeAWipedKey() {
    for (int round = 0; round < 20; round++) {
      Cellveil cellveil = Fixtures.withPolicies("").keyRefresh(Duration.ofMillis(1)).build();
      Policy digits = cellveil.open("nbr");
      String token = digits.protect("1234567");
      AtomicInteger calls = new AtomicInteger();
      inParallel(
          4,
          thread ->
              assertThrows(
                  IllegalStateException.class,
                  () -> {
                    while (true) {
                      assertEquals(token, digits.protect("1234567"));
                      if (calls.incrementAndGet() == 2000) {
                        cellveil.close();
                      }
                    }
                  }));
      assertEquals(0, Internals.of(cellveil).instanceCount());
    }
  }
}
