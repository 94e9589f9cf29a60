package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static dev.cellveil.Fixtures.keyset;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.testing.LeakWatch;
import java.io.IOException;
import java.lang.ref.WeakReference;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.AbstractQueuedSynchronizer;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BiFunction;
import java.util.function.BooleanSupplier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(LeakWatch.class)
@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class KeysTest {
  private static final String POLICIES =
      "[services]\nkeep_stale_seconds = 1\n[keys]\na = 'store:k'\nb = 'store:k'\n[policies]\n"
          + "siv = { method = 'siv', key = 'a' }\n"
          + "ff1 = { method = 'ff1', format = 'digits', key = 'b' }\n"
          + "second = { method = 'ff1', format = 'digits', key = 'b', key_version = 2 }";
  private static final Duration OFTEN = Duration.ofMillis(10);
  private static final Duration NEVER = Duration.ofDays(1);

  /** A double of a secret store, which is down while it holds null. */
  private static final class Store implements KeySource {
    final List<byte[]> handedOut = new CopyOnWriteArrayList<>();
    volatile String secret = keyset(1);
    volatile Runnable onFetch = () -> {};

    @Override
    public byte[] fetch(KeyLocation location) {
      byte[] copy = bytes(secret);
      handedOut.add(copy);
      onFetch.run();
      if (copy == null) {
        throw new CellveilException(ErrorKind.KEY_UNAVAILABLE, "the store is down", "wait");
      }
      return copy;
    }

    Cellveil cellveil(Duration refresh) {
      return Fixtures.withPolicies(POLICIES).keySource("store", this).keyRefresh(refresh).build();
    }
  }

  private final Store store = new Store();

  private static String tokenUnder(int version) {
    Store elsewhere = new Store();
    elsewhere.secret = keyset(version);
    try (Cellveil cellveil = elsewhere.cellveil(NEVER)) {
      return cellveil.open("siv").protect("value");
    }
  }

  @Test
  void keysComeFromTheEnvironmentFilesAndTheBuilder(@TempDir Path folder) throws IOException {
    String key = System.getenv("CELLVEIL_KEY");
    Files.writeString(folder.resolve("my key"), key + "\r\n");
    String policy = "%s = { method = 'siv', domain = 'same', key = '%<s' }\n";
    Path file =
        Files.writeString(
            folder.resolve("cellveil.toml"),
            "[keys]\nenv = 'env:CELLVEIL_KEY'\nfile = 'file:my key'\ngiven = 'env:UNSET'\n[policies]\n"
                + String.format(policy.repeat(4), "env", "file", "given", "default"));
    try (Cellveil cellveil = Cellveil.builder().configFile(file).key("given", bytes(key)).build()) {
      String token = cellveil.open("default").protect("value");
      for (String name : List.of("env", "file", "given")) {
        assertEquals("value", cellveil.open(name).reveal(token), name);
      }
    }
  }

  @Test
  void aMissingKeyIsNamedWithItsCause() {
    assertUnavailable("env:CELLVEIL_UNSET", "key \"k\" (env:CELLVEIL_UNSET)", "is not set");
    assertUnavailable("file:absent.key", Fixtures.ROOT.resolve("absent.key") + " does not exist");
    assertUnavailable("mystore:a", "no key source serves the scheme \"mystore\"", "keySource");
    assertUnavailable("none:k", "returned null");
    assertUnavailable("blames:k", "the source's own words");
  }

  @Test
  void aBadKeyThatWasGivenIsNotBlamedOnItsReference() {
    try (Cellveil cellveil = Fixtures.withPolicies(POLICIES).key("a", bytes("not a key")).build()) {
      assertFails(
          ErrorKind.INVALID_KEY, () -> cellveil.open("siv"), "key \"a\" (passed in directly): ");
    }
  }

  private static void assertUnavailable(String reference, String... phrases) {
    try (Cellveil cellveil =
        Fixtures.withPolicies(
                "[keys]\nk = '" + reference + "'\n[policies]\np = { method = 'gcm', key = 'k' }")
            .keySource("none", location -> null)
            .keySource(
                "blames",
                location -> {
                  throw new CellveilException(
                      ErrorKind.INVALID_VALUE, "the source's own words", "");
                })
            .build()) {
      assertFails(ErrorKind.KEY_UNAVAILABLE, () -> cellveil.open("p"), phrases);
    }
  }

  @Test
  void manyThreadsPoliciesAndNamesShareOneFetchWhichIsWiped() {
    store.onFetch = () -> LockSupport.parkNanos(100_000_000);
    try (Cellveil cellveil = store.cellveil(NEVER)) {
      assertEquals(0, store.handedOut.size());
      ThreadsTest.inParallel(
          16, thread -> cellveil.open(thread % 2 == 0 ? "siv" : "ff1").protect("1234567"));
      assertEquals(1, store.handedOut.size());
      assertArrayEquals(new byte[keyset(1).length()], store.handedOut.get(0));
    }
  }

  @Test
  void openTriesAgainAfterAFailedFetch() {
    store.secret = null;
    try (Cellveil cellveil = store.cellveil(NEVER)) {
      assertFails(ErrorKind.KEY_UNAVAILABLE, () -> cellveil.open("siv"), "the store is down");
      store.secret = "not a key";
      assertFails(ErrorKind.INVALID_KEY, () -> cellveil.open("siv"), "store:k");
      store.secret = keyset(1);
      assertEquals(tokenUnder(1), cellveil.open("siv").protect("value"));
    }
  }

  @Test
  void anOpenPolicyFollowsRotationAndFf1StaysAsItWas() {
    try (Cellveil cellveil = store.cellveil(OFTEN)) {
      Policy siv = cellveil.open("siv");
      String ff1Token = cellveil.open("ff1").protect("1234567");
      String oldToken = siv.protect("value");
      String newToken = tokenUnder(2);
      assertNotEquals(oldToken, newToken);

      store.secret = keyset(2);
      await(() -> siv.protect("value").equals(newToken));
      assertEquals("value", siv.reveal(oldToken));
      assertEquals(newToken, siv.reprotect(siv, oldToken));
      assertEquals(List.of(oldToken, newToken), siv.searchTokens("value"));
      assertEquals(ff1Token, cellveil.open("ff1").protect("1234567"));
    }
  }

  @Test
  void anUnknownVersionCausesOneFetchAndAFruitlessOneAPause() {
    String second = tokenUnder(2);
    String third = tokenUnder(3);
    try (Cellveil cellveil = store.cellveil(NEVER)) {
      Policy siv = cellveil.open("siv");
      store.secret = keyset(2);
      ThreadsTest.inParallel(8, thread -> assertEquals("value", siv.reveal(second)));
      assertEquals(2, store.handedOut.size());
      for (int i = 0; i < 20; i++) {
        assertFails(ErrorKind.UNKNOWN_KEY_VERSION, () -> siv.reveal(third));
      }
      assertEquals(3, store.handedOut.size());
    }
  }

  @Test
  void aTokenThatIsNewerThanTheFetchUnderWayReveals() {
    String second = tokenUnder(2);
    String third = tokenUnder(3);
    byte[] id = bytes("id");
    String fileKeyUnderThird;
    try (Cellveil writer = store.cellveil(NEVER)) {
      fileKeyUnderThird =
          Internals.of(writer).wrapFileKey(bytes(keyset(3)), id, bytes("value"), false);
    }
    Thread caller = Thread.currentThread();
    List<BiFunction<Internals, Policy, byte[]>> calls =
        List.of(
            (internals, siv) -> bytes(siv.reveal(third)),
            (internals, siv) ->
                siv.applyBatch(Operation.REVEAL, ValueType.TEXT, new byte[][] {bytes(third)}, null)
                    .values()[0],
            (internals, siv) ->
                internals.withSecret(
                    siv.info().key(),
                    master -> internals.unwrapFileKey(master, id, fileKeyUnderThird)));
    for (BiFunction<Internals, Policy, byte[]> revealThird : calls) {
      Store slow = new Store();
      try (Cellveil cellveil = slow.cellveil(NEVER)) {
        Policy siv = cellveil.open("siv");
        slow.secret = keyset(2);
        slow.onFetch =
            () -> {
              slow.onFetch = () -> {};
              slow.secret = keyset(3);
              await(() -> LockSupport.getBlocker(caller) instanceof AbstractQueuedSynchronizer);
            };
        CompletableFuture<String> other = CompletableFuture.supplyAsync(() -> siv.reveal(second));
        await(() -> slow.secret.equals(keyset(3)));
        assertArrayEquals(bytes("value"), revealThird.apply(Internals.of(cellveil), siv));
        assertEquals("value", other.join());
      }
    }
  }

  @Test
  void anUnknownVersionInABatchCausesAFetch() {
    try (Cellveil cellveil = store.cellveil(NEVER)) {
      Policy siv = cellveil.open("siv");
      store.secret = keyset(2);
      byte[][] tokens = {bytes(tokenUnder(1)), bytes(tokenUnder(2)), bytes(tokenUnder(3))};
      BatchResult result = siv.applyBatch(Operation.REVEAL, ValueType.TEXT, tokens, null);
      assertArrayEquals(new byte[][] {bytes("value"), bytes("value"), null}, result.valuesOrNull());
      assertFails(ErrorKind.UNKNOWN_KEY_VERSION, result::values, "row 2");
    }
  }

  @Test
  void aPolicyBoundToAnUnknownVersionCausesAFetch() {
    try (Cellveil cellveil = store.cellveil(NEVER)) {
      cellveil.open("ff1");
      store.secret = keyset(2);
      assertEquals(7, cellveil.open("second").protect("1234567").length());
    }
  }

  @Test
  void aSlowRefreshHoldsUpOnlyTheCallerThatMakesIt() {
    Semaphore entered = new Semaphore(0);
    Semaphore mayLeave = new Semaphore(0);
    try (Cellveil cellveil = store.cellveil(OFTEN)) {
      Policy siv = cellveil.open("siv");
      AtomicBoolean fetched = new AtomicBoolean();
      store.onFetch =
          () -> {
            entered.release();
            mayLeave.acquireUninterruptibly();
            fetched.set(true);
          };
      CompletableFuture<Void> slow =
          CompletableFuture.runAsync(
              () -> await(() -> siv.protect("value") != null && fetched.get()));
      entered.acquireUninterruptibly();
      assertEquals(tokenUnder(1), siv.protect("value"));
      mayLeave.release();
      slow.join();
    }
  }

  @Test
  void aFailedOrGarbledRefreshKeepsTheCachedKey() {
    String second = tokenUnder(2);
    for (String broken : new String[] {null, keyset(2).substring(0, 70)}) {
      store.secret = keyset(1);
      store.handedOut.clear();
      try (Cellveil cellveil = store.cellveil(NEVER)) {
        Policy siv = cellveil.open("siv");
        store.secret = broken;
        assertFails(ErrorKind.UNKNOWN_KEY_VERSION, () -> siv.reveal(second));
        assertEquals(2, store.handedOut.size());
        assertEquals(tokenUnder(1), siv.protect("value"));
      }
    }
  }

  @Test
  void aSourceSaysByItsProblemWhetherTheCachedKeyServesOn() {
    String second = tokenUnder(2);
    for (ServiceProblem problem : ServiceProblem.values()) {
      store.onFetch = () -> {};
      try (Cellveil cellveil = store.cellveil(NEVER)) {
        Policy siv = cellveil.open("siv");
        store.onFetch =
            () -> {
              throw new CellveilException(problem, "no", "", null);
            };
        boolean servesOn = problem.code().matches("throttled|unreachable|untrusted");
        assertEquals(
            servesOn ? Optional.empty() : Optional.of(problem),
            assertThrows(CellveilException.class, () -> siv.reveal(second)).serviceProblem());
        assertEquals(servesOn, failure(siv) == null);
      }
    }
  }

  @Test
  void aLongOutageDropsTheKeyUntilTheStoreIsBack() {
    try (Cellveil cellveil = store.cellveil(OFTEN)) {
      Policy siv = cellveil.open("siv");
      store.secret = null;
      await(() -> failure(siv) == ErrorKind.KEY_UNAVAILABLE);
      store.secret = keyset(1);
      await(() -> failure(siv) == null);
    }
  }

  @Test
  void aKeySwappedInTheStoreStopsEvenAnUnpinnedPolicy() {
    try (Cellveil cellveil = store.cellveil(OFTEN)) {
      Policy ff1 = cellveil.open("ff1");
      String token = ff1.protect("1234567");
      store.secret = System.getenv("CELLVEIL_KEY");
      await(() -> failure(ff1) == ErrorKind.CHECK_MISMATCH);
      store.secret = Fixtures.KEY;
      await(() -> failure(ff1) == null);
      assertEquals("1234567", ff1.reveal(token));
    }
  }

  @Test
  void anInterruptedFetchFailsItsOwnThreadOnly() {
    try (Cellveil cellveil = store.cellveil(NEVER)) {
      store.secret = null;
      store.onFetch = () -> Thread.currentThread().interrupt();
      assertFails(ErrorKind.INTERRUPTED, () -> cellveil.open("siv"));
      assertTrue(Thread.interrupted());
      store.secret = keyset(1);
      store.onFetch = () -> {};
      assertEquals(tokenUnder(1), cellveil.open("siv").protect("value"));
    }
  }

  @Test
  void aPolicyKeepsItsCellveilAliveAndNothingElseDoes() {
    Cellveil cellveil = store.cellveil(NEVER);
    Policy siv = cellveil.open("siv");
    WeakReference<Cellveil> weak = new WeakReference<>(cellveil);
    cellveil = null;
    System.gc();
    assertFalse(weak.get() == null);
    assertEquals(tokenUnder(1), siv.protect("value"));
    siv = null;
    await(
        () -> {
          System.gc();
          return weak.get() == null;
        });
  }

  static ErrorKind failure(Policy policy) {
    try {
      policy.protect("1234567");
      return null;
    } catch (CellveilException e) {
      return e.kind();
    }
  }

  static void await(BooleanSupplier condition) {
    while (!condition.getAsBoolean()) {
      assertFalse(Thread.currentThread().isInterrupted(), "the test timed out");
      LockSupport.parkNanos(2_000_000);
    }
  }
}
