package dev.cellveil;

import static dev.cellveil.Fixtures.KEY;
import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.internal.adapters.Internals;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What only the JVM does around the key services. tests/services/hosts has the rest. */
class PlatformTest extends ServiceTest {
  private final String url =
      servers.post("vault", "secret", Map.of("name", "k", "value", KEY)).get("id").getAsString();
  private final String policy =
      "\n[keys]\nk = '" + url + "'\n[policies]\np = { method = 'siv', key = 'k' }";

  @Test
  void anInterruptedSignInLeavesNoLockOrMarkBehind() {
    AtomicInteger fetches = new AtomicInteger();
    KeySource store =
        location -> {
          if (fetches.incrementAndGet() == 1) {
            Thread.currentThread().interrupt();
          }
          return bytes(servers.get("entra", "client_secret"));
        };
    try (Cellveil cellveil =
        servers
            .builder("azure.client_secret = 'file:s'" + policy)
            .keySource("file", store)
            .build()) {
      assertEquals(
          List.of(Internals.of(cellveil).locate("file:s")),
          Internals.of(cellveil).serviceReferences());
      assertFails(ErrorKind.INTERRUPTED, () -> cellveil.open("p"));
      assertTrue(Thread.interrupted());
      ThreadsTest.inParallel(
          2, thread -> assertEquals(expected, cellveil.open("p").protect("value")));
    }
  }

  @Test
  void anInterruptEndsARetryThatTheTimeLimitDoesNot() throws InterruptedException {
    servers.faults("vault", "/secrets", Map.of("status", 429, "retry_after", 50));
    try (Cellveil cellveil = servers.builder(policy).build()) {
      Thread waiter =
          new Thread(() -> assertFails(ErrorKind.INTERRUPTED, () -> cellveil.open("p")));
      AtomicReference<Throwable> failure = new AtomicReference<>();
      waiter.setUncaughtExceptionHandler((thread, thrown) -> failure.set(thrown));
      waiter.start();
      KeysTest.await(() -> servers.count("vault", "status=429") == 1);
      waiter.interrupt();
      waiter.join();
      assertEquals(null, failure.get());
    }
    servers.faults("vault", "/secrets", Map.of("status", 429, "retry_after", 2));
    try (Cellveil cellveil = servers.builder(policy).timeLimit(Duration.ofSeconds(2)).build()) {
      assertEquals(expected, cellveil.open("p").protect("value"));
    }
  }

  @Test
  void underVersion1AKeyOutlivesAMissingCredentialButNotARefusedOne(@TempDir Path home)
      throws IOException {
    servers.post("databricks", "secret", Map.of("scope", "s", "name", "k", "value", KEY));
    String host = "[DEFAULT]\nhost = " + servers.get("databricks", "url");
    Path profile = home.resolve(".databrickscfg");
    Files.writeString(profile, host + "\ntoken = " + servers.get("databricks", "token"));
    servers.environment.put("HOME", home.toString());
    String file = policy.replace(url, "databricks:s/k");
    try (Cellveil cellveil = servers.builder(file).keyRefresh(Duration.ofMillis(1)).build()) {
      Policy siv = cellveil.open("p");
      Files.delete(profile);
      KeyLocation key = cellveil.keys().get(0);
      assertEquals(
          Optional.of(ServiceProblem.BAD_CREDENTIAL),
          assertFails(ErrorKind.KEY_UNAVAILABLE, () -> Internals.of(cellveil).fetch(key))
              .serviceProblem());
      // A token of an unknown version has the key fetched at once.
      String newer = Servers.tokenUnder(Fixtures.keyset(2));
      assertFails(ErrorKind.UNKNOWN_KEY_VERSION, () -> siv.reveal(newer));
      assertEquals(expected, siv.protect("value"));

      Files.writeString(profile, host + "\ntoken = wrong");
      servers.faults("databricks", "", Map.of("status", 401, "times", 1000));
      KeysTest.await(() -> KeysTest.failure(siv) == ErrorKind.KEY_UNAVAILABLE);
    }
  }

  @Test
  void underVersion1AServiceThatGivesNoReplyIsWaitedFor() {
    // The JDK itself may send each of the first four attempts twice.
    servers.faults("vault", "/secrets", Map.of("drop", true, "times", 8));
    try (Cellveil cellveil = servers.builder(policy).build()) {
      assertEquals(expected, cellveil.open("p").protect("value"));
    }
  }

  @Test
  void aJobThatUsesNoServiceLoadsNoneOfTheirCode() throws IOException {
    Process job =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-verbose:class",
                "-cp",
                System.getProperty("java.class.path"),
                Job.class.getName())
            .start();
    String loaded = Fixtures.text(job.getInputStream().readAllBytes());
    assertTrue(loaded.contains("protected "), loaded);
    for (String name : List.of("bundled.Services", "ServicesModule", "services.Platform")) {
      assertFalse(loaded.contains(name), name);
    }
  }

  static final class Job {
    public static void main(String[] arguments) {
      System.out.println("protected " + Cellveil.builder().build().open("gcm").protect("value"));
    }
  }
}
