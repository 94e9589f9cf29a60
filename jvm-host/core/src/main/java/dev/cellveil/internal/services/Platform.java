package dev.cellveil.internal.services;

import com.dylibso.chicory.wasm.ChicoryException;
import dev.cellveil.CellveilException;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.Semaphore;
import java.util.concurrent.locks.ReentrantLock;

/** Answers the module's requests, which are the methods of the crate's trait {@code Platform}. */
final class Platform {
  private final Settings settings;
  private final Services.Host host;
  private final Map<String, byte[]> kept;
  private final Local local;
  private final Semaphore turns;
  private final Http http;
  private final ReentrantLock lock = new ReentrantLock();

  Platform(Settings settings, Services.Host host, Map<String, byte[]> kept) {
    this.settings = settings;
    this.host = host;
    this.kept = kept;
    this.local = new Local(settings);
    this.turns = new Semaphore(settings.concurrency());
    this.http = new Http(turns);
  }

  /** The answer, unless it is an error. */
  Message operate(Message request) {
    Operation operation = new Operation();
    int holds = lock.getHoldCount();
    try {
      Message answer = ServicesModule.operate(request, operation::answer);
      if (answer.text(0).equals("error")) {
        throw Failures.decode(answer, !operation.metRefusal && host.fileVersion() == 1);
      }
      return answer;
    } catch (ChicoryException | StackOverflowError e) {
      throw Thread.currentThread().isInterrupted()
          ? Failures.interrupted()
          : Failures.unexpected(e);
    } finally {
      // An instance that was stopped has not let go.
      operation.connection.close();
      while (lock.getHoldCount() > holds) {
        lock.unlock();
      }
    }
  }

  private final class Operation {
    final Connection connection = new Connection(turns);

    /** Whether a server or a program may have said no. */
    boolean metRefusal;

    Message answer(Message request) {
      try {
        return serve(request);
      } catch (CellveilException e) {
        return Failures.encode(e);
      } catch (InterruptedException e) {
        throw Failures.interrupted();
      }
    }

    private Message serve(Message request) throws InterruptedException {
      switch (request.text(0)) {
        case "http":
          Message reply = http.exchange(request);
          metRefusal |= reply.text(0).equals("ok") && reply.number(1) / 100 == 4;
          return reply;
        case "run":
          Message output = local.run(request.number(1), request.textsFrom(2));
          metRefusal |= output.text(0).equals("failed");
          return output;
        case "connect":
          metRefusal = true;
          return connection.open(request);
        case "exchange":
          return connection.exchange(request.bytes(2), (int) request.number(1));
        case "sign-rs256":
          return optional(Tls.signRs256(request.bytes(1), request.bytes(2)));
        case "read-file":
          return local.readFile(request.text(1), request.text(2));
        case "follow":
          return Message.of("ok", host.fetch(settings.entries.get(request.text(1)).source));
        case "variable":
          return optional(settings.environment.get(request.text(1)));
        case "resolve":
          return optional(address(request.text(1)));
        case "now":
          return Message.of("ok", System.currentTimeMillis());
        case "random":
          byte[] bytes = new byte[(int) request.number(1)];
          new SecureRandom().nextBytes(bytes);
          return Message.of("ok", bytes);
        case "kept":
          synchronized (kept) {
            byte[] value = kept.get(request.text(1));
            return optional(value == null ? null : value.clone());
          }
        case "keep":
          keep(request.text(1), request.bytes(2).clone());
          break;
        case "disconnect":
          connection.close();
          break;
        case "require-allowed":
          host.requireAllowed(request.text(1));
          break;
        case "warn":
          host.warn(request.text(1));
          break;
        case "sleep":
          Thread.sleep(request.number(1));
          break;
        case "lock":
          lock.lockInterruptibly();
          return Message.of("ok", lock.getHoldCount() > 1);
        case "unlock":
          lock.unlock();
          break;
        default:
          throw new IllegalStateException("the platform has no " + request.text(0));
      }
      return Message.of("ok");
    }
  }

  private void keep(String name, byte[] value) {
    synchronized (kept) {
      byte[] replaced = kept.put(name, value);
      if (replaced != null) {
        Arrays.fill(replaced, (byte) 0);
      }
    }
  }

  private static Message optional(Object value) {
    return value == null ? Message.of("missing") : Message.of("ok", value);
  }

  private static String address(String name) {
    try {
      return InetAddress.getByName(name).getHostAddress();
    } catch (UnknownHostException e) {
      return null;
    }
  }
}
