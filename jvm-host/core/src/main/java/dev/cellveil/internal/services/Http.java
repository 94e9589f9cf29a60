package dev.cellveil.internal.services;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.SocketTimeoutException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.net.http.HttpTimeoutException;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionStage;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Flow;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/** Makes single exchanges, a bounded number at a time, with verified TLS and no redirects. */
final class Http {
  private final Semaphore turns;

  /** By their roots, and by whether they bypass a proxy. */
  private final Map<List<Object>, HttpClient> clients = new HashMap<>();

  Http(Semaphore turns) {
    this.turns = turns;
  }

  /** Takes the method, URL, roots, bypass, time-out, body and headers. */
  Message exchange(Message request) throws InterruptedException {
    turns.acquire();
    try {
      HttpClient client = client(request.text(3), Boolean.parseBoolean(request.text(4)));
      HttpRequest.Builder builder =
          HttpRequest.newBuilder(URI.create(request.text(2)))
              .method(request.text(1), HttpRequest.BodyPublishers.ofByteArray(request.bytes(6)))
              .timeout(Duration.ofMillis(request.number(5)));
      for (int at = 7; at < request.size(); at += 2) {
        builder.header(request.text(at), request.text(at + 1));
      }
      return send(client, builder.build(), request.number(5));
    } catch (GeneralSecurityException | IOException e) {
      return Message.of("bad-roots");
    } catch (ExecutionException | TimeoutException | IllegalArgumentException e) {
      return noReply(e);
    } finally {
      turns.release();
    }
  }

  private synchronized HttpClient client(String roots, boolean direct)
      throws GeneralSecurityException, IOException {
    List<Object> key = List.of(roots, direct);
    if (!clients.containsKey(key)) {
      HttpClient.Builder builder =
          HttpClient.newBuilder()
              .version(HttpClient.Version.HTTP_1_1)
              .followRedirects(HttpClient.Redirect.NEVER)
              .sslContext(Tls.context(roots, null));
      clients.put(key, (direct ? builder.proxy(HttpClient.Builder.NO_PROXY) : builder).build());
    }
    return clients.get(key);
  }

  private static Message send(HttpClient client, HttpRequest request, long timeoutMillis)
      throws InterruptedException, ExecutionException, TimeoutException {
    // The request's own time-out ends at the headers, and this one covers the body too.
    Body body = new Body();
    CompletableFuture<HttpResponse<byte[]>> pending = client.sendAsync(request, info -> body);
    try {
      HttpResponse<byte[]> response = pending.get(timeoutMillis, TimeUnit.MILLISECONDS);
      Message reply = Message.of("ok", response.statusCode(), response.body());
      response.headers().map().forEach((name, values) -> reply.add(name, values.get(0)));
      return reply;
    } finally {
      if (pending.cancel(true)) {
        body.abandon();
      }
    }
  }

  static Message noReply(Exception failure) {
    if (causedBy(failure, CertificateException.class)) {
      return Message.of("untrusted", "its certificate is not trusted, or is for another name");
    }
    if (causedBy(failure, TooLarge.class)) {
      return Message.of("too-large");
    }
    if (failure instanceof TimeoutException
        || causedBy(failure, SocketTimeoutException.class)
        || causedBy(failure, HttpTimeoutException.class)) {
      return Message.of("timed-out");
    }
    Throwable cause = failure instanceof ExecutionException ? failure.getCause() : failure;
    return Message.of("failed", "the connection failed with " + cause.getClass().getSimpleName());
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
      if (received.size() > Local.LARGEST_INPUT) {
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
