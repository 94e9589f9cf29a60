package dev.cellveil.bench;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.sun.net.httpserver.HttpServer;
import dev.cellveil.Cellveil;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Locale;

/** The time from a new JVM's {@code main} to its first token. */
public final class FirstValue {
  private static final int RUNS = 5;

  private FirstValue() {}

  /** Prints the milliseconds that this JVM took. An argument is a reference to the key. */
  public static void main(String[] arguments) {
    long start = System.nanoTime();
    if (arguments[0].isEmpty()) {
      Samples.cellveil().open("digits").protect("4111111111111111");
    } else {
      String file = "keys.k = '" + arguments[0] + "'\npolicies.p = { method = 'siv', key = 'k' }";
      Cellveil.builder()
          .config(file.getBytes(US_ASCII), Path.of(""))
          .build()
          .open("p")
          .protect("v");
    }
    System.out.print((System.nanoTime() - start) / 1_000_000);
  }

  static void run() throws IOException {
    // It gives every request the reply of HashiCorp Vault, over plain HTTP.
    HttpServer vault = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    byte[] reply =
        ("{\"data\":{\"data\":{\"k\":\"hex:"
                + "2b".repeat(32)
                + "\"},\"metadata\":{\"version\":1}}}")
            .getBytes(US_ASCII);
    vault.createContext(
        "/",
        exchange -> {
          exchange.sendResponseHeaders(200, reply.length);
          exchange.getResponseBody().write(reply);
          exchange.close();
        });
    vault.start();
    try {
      String address = "http://127.0.0.1:" + vault.getAddress().getPort();
      time("First value in a new JVM", "", address);
      time("The same, with the key in a service", "vault:secret/app#k", address);
    } finally {
      vault.stop(0);
    }
  }

  private static void time(String title, String reference, String address) throws IOException {
    String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
    String classes = System.getProperty("java.class.path");
    ProcessBuilder jvm =
        new ProcessBuilder(java, "-cp", classes, FirstValue.class.getName(), reference)
            .redirectError(ProcessBuilder.Redirect.INHERIT);
    jvm.environment().put("BAO_ADDR", address);
    jvm.environment().put("BAO_TOKEN", "unchecked");
    long[] millis = new long[RUNS];
    for (int run = 0; run < RUNS; run++) {
      millis[run] =
          Long.parseLong(new String(jvm.start().getInputStream().readAllBytes(), US_ASCII));
    }
    Arrays.sort(millis);
    System.out.printf(Locale.ROOT, "%n%s: %d ms (median of %d)%n", title, millis[RUNS / 2], RUNS);
  }
}
