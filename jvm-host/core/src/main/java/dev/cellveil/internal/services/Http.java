package dev.cellveil.internal.services;

import dev.cellveil.CellveilException;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.net.http.HttpTimeoutException;
import java.nio.ByteBuffer;
import java.nio.channels.UnresolvedAddressException;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Flow;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** Sends one service's requests: verified TLS, no redirects, time-outs and bounded retries. */
final class Http {
  private static final int MOST_BODY_BYTES = 4 << 20;
  private static final long FIRST_PAUSE_MILLIS = 250;
  private static final long LONGEST_PAUSE_MILLIS = 8000;

  private final String service;
  private final Config config;
  private final boolean mayUseProxy;
  private final String[] caVariables;
  private HttpClient client;

  /** {@code caVariables} name a CA file that this service alone trusts. */
  Http(String service, Config config, boolean mayUseProxy, String... caVariables) {
    this.service = service;
    this.config = config;
    this.mayUseProxy = mayUseProxy;
    this.caVariables = caVariables.clone();
  }

  private synchronized HttpClient client() {
    if (client == null) {
      HttpClient.Builder builder =
          HttpClient.newBuilder()
              .version(HttpClient.Version.HTTP_1_1)
              .followRedirects(HttpClient.Redirect.NEVER)
              .connectTimeout(config.settings.timeout());
      PrivateCas.context(config, caVariables).ifPresent(builder::sslContext);
      client = (mayUseProxy ? builder : builder.proxy(HttpClient.Builder.NO_PROXY)).build();
    }
    return client;
  }

  /** Returns the last reply, whatever its status. Every request here is safe to repeat. */
  Reply send(HttpRequest.Builder builder) {
    HttpRequest request = builder.timeout(config.settings.timeout()).build();
    // Less any user and password.
    String from = service + " at " + request.uri().getRawAuthority().replaceFirst(".*@", "");
    long deadline = System.nanoTime() + config.settings.retryFor().toNanos();
    try {
      for (long pause = FIRST_PAUSE_MILLIS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MILLIS)) {
        try {
          Reply reply = sendOnce(request, from);
          boolean passing = reply.status == 429 || reply.status >= 500 && reply.status != 501;
          if (!passing || !waited(retryAfterMillis(reply), pause, deadline)) {
            return reply;
          }
        } catch (ExecutionException | TimeoutException e) {
          boolean lasting = causedBy(e, CertificateException.class) || causedBy(e, TooLarge.class);
          if (lasting || !waited(0, pause, deadline)) {
            throw explain(e, from);
          }
        }
      }
    } catch (InterruptedException e) {
      throw Failures.interrupted();
    }
  }

  private Reply sendOnce(HttpRequest request, String from)
      throws InterruptedException, ExecutionException, TimeoutException {
    // The request's own time-out ends at the headers, and this one covers the body too.
    Body body = new Body();
    CompletableFuture<HttpResponse<byte[]>> pending = client().sendAsync(request, info -> body);
    try {
      HttpResponse<byte[]> response =
          pending.get(config.settings.timeout().toMillis(), TimeUnit.MILLISECONDS);
      return new Reply(from, response.statusCode(), response.headers(), response.body());
    } finally {
      if (pending.cancel(true)) {
        body.abandon();
      }
    }
  }

  private static long retryAfterMillis(Reply reply) {
    String seconds = reply.headers.firstValue("Retry-After").orElse("").strip();
    return seconds.matches("\\d{1,9}") ? Duration.ofSeconds(Long.parseLong(seconds)).toMillis() : 0;
  }

  /** Waits before the next attempt, unless that would start after the deadline. */
  private static boolean waited(long leastMillis, long pauseMillis, long deadline)
      throws InterruptedException {
    long left = TimeUnit.NANOSECONDS.toMillis(deadline - System.nanoTime());
    if (left <= leastMillis) {
      return false;
    }
    Thread.sleep(
        Math.min(
            left,
            leastMillis + ThreadLocalRandom.current().nextLong(pauseMillis / 2, pauseMillis)));
    return true;
  }

  private CellveilException explain(Exception failure, String from) {
    if (causedBy(failure, CertificateException.class)) {
      return Failures.unavailable(
          "the certificate of " + from + " is not trusted, or is for another name",
          "for a private CA, set `ca_file` under [services] or CELLVEIL_CA_FILE");
    }
    if (causedBy(failure, TooLarge.class)) {
      return Failures.unavailable(from + " sent a reply of over 4 MiB", "check the address");
    }
    String cause =
        "the connection failed ("
            + (failure.getCause() == null ? failure : failure.getCause()).getClass().getSimpleName()
            + ")";
    if (causedBy(failure, TimeoutException.class)
        || causedBy(failure, HttpTimeoutException.class)) {
      cause = "no reply came within " + config.settings.timeout().toSeconds() + " s";
    } else if (causedBy(failure, UnresolvedAddressException.class)) {
      cause = "its name does not resolve";
    }
    return Failures.unavailable(
        from + " is unreachable: " + cause,
        "check the address, and that no firewall or proxy blocks it from this machine");
  }

  private static boolean causedBy(Throwable failure, Class<? extends Throwable> type) {
    return failure != null && (type.isInstance(failure) || causedBy(failure.getCause(), type));
  }

  private static final class TooLarge extends IOException {
    private static final long serialVersionUID = 1L;
  }

  /** Collects a body of bounded size. */
  private static final class Body implements HttpResponse.BodySubscriber<byte[]> {
    private final CompletableFuture<byte[]> whole = new CompletableFuture<>();
    private final CompletableFuture<Flow.Subscription> subscription = new CompletableFuture<>();
    private final ByteArrayOutputStream received = new ByteArrayOutputStream();

    void abandon() {
      subscription.thenAccept(Flow.Subscription::cancel);
    }

    @Override
    public CompletionStage<byte[]> getBody() {
      return whole;
    }

    @Override
    public void onSubscribe(Flow.Subscription started) {
      subscription.complete(started);
      started.request(Long.MAX_VALUE);
    }

    @Override
    public void onNext(List<ByteBuffer> buffers) {
      for (ByteBuffer buffer : buffers) {
        byte[] part = new byte[buffer.remaining()];
        buffer.get(part);
        received.writeBytes(part);
      }
      if (received.size() > MOST_BODY_BYTES) {
        whole.completeExceptionally(new TooLarge());
        abandon();
      }
    }

    @Override
    public void onError(Throwable failure) {
      whole.completeExceptionally(failure);
    }

    @Override
    public void onComplete() {
      whole.complete(received.toByteArray());
    }
  }
}
