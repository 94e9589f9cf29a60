package dev.cellveil.internal.services;

import java.io.EOFException;
import java.io.IOException;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Proxy;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.nio.channels.SocketChannel;
import java.security.GeneralSecurityException;
import java.util.concurrent.Semaphore;
import javax.net.ssl.KeyManager;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLParameters;
import javax.net.ssl.SSLSocket;
import javax.net.ssl.X509KeyManager;

/** An operation's TLS connection with a client certificate. It counts as a request while open. */
final class Connection {
  private final Semaphore turns;
  private boolean hasTurn;
  private boolean wasAskedForIdentity;
  private Socket socket;

  Connection(Semaphore turns) {
    this.turns = turns;
  }

  /** Takes the host, port, time-out, roots, certificates and private key. */
  Message open(Message request) throws InterruptedException {
    KeyManager[] identity;
    SSLContext context;
    try {
      identity = Tls.identity(request.text(5), request.bytes(6));
    } catch (GeneralSecurityException | IOException e) {
      return Message.of("bad-identity");
    }
    try {
      context = Tls.context(request.text(4), watched(identity[0]));
    } catch (GeneralSecurityException | IOException e) {
      return Message.of("bad-roots");
    }
    turns.acquire();
    hasTurn = true;
    try {
      connect(context, request.text(1), (int) request.number(2), (int) request.number(3));
      return Message.of("ok");
    } catch (IOException e) {
      close();
      // A server that refuses the certificate may hang up before the JDK has read why.
      Message failure = noReply(e);
      boolean isRefusal = wasAskedForIdentity && failure.text(0).equals("failed");
      return isRefusal ? Message.of("bad-identity") : failure;
    }
  }

  private KeyManager[] watched(KeyManager identity) {
    InvocationHandler noting =
        (proxy, method, arguments) -> {
          wasAskedForIdentity = true;
          return method.invoke(identity, arguments);
        };
    Class<?>[] types = {X509KeyManager.class};
    return new KeyManager[] {(KeyManager) Proxy.newProxyInstance(null, types, noting)};
  }

  private void connect(SSLContext context, String host, int port, int timeoutMillis)
      throws IOException {
    // Unlike a plain socket, a channel's heeds an interrupt.
    socket = SocketChannel.open().socket();
    socket.connect(new InetSocketAddress(host, port), timeoutMillis);
    socket.setSoTimeout(timeoutMillis);
    SSLSocket tls = (SSLSocket) context.getSocketFactory().createSocket(socket, host, port, true);
    socket = tls;
    SSLParameters parameters = tls.getSSLParameters();
    parameters.setEndpointIdentificationAlgorithm("HTTPS");
    tls.setSSLParameters(parameters);
    tls.startHandshake();
  }

  Message exchange(byte[] bytes, int count) {
    try {
      socket.getOutputStream().write(bytes);
      byte[] reply = new byte[count];
      boolean isWhole = socket.getInputStream().readNBytes(reply, 0, count) == count;
      return isWhole ? Message.of("ok", reply) : noReply(new EOFException());
    } catch (IOException e) {
      return noReply(e);
    }
  }

  private static Message noReply(IOException failure) {
    // The JDK has no class for a server's refusal.
    boolean isRefusal = String.valueOf(failure.getMessage()).contains("Received fatal alert");
    return isRefusal ? Message.of("bad-identity") : Http.noReply(failure);
  }

  void close() {
    if (hasTurn) {
      hasTurn = false;
      turns.release();
    }
    try {
      if (socket != null) {
        socket.close();
      }
    } catch (IOException e) {
      // Nothing more was wanted of it.
    }
  }
}
