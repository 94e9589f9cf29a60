package dev.cellveil;

import dev.cellveil.testing.LeakWatch;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.ExtendWith;

/** A test with a set of doubles of its own. */
@ExtendWith(LeakWatch.class)
@Timeout(value = 180, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
abstract class ServiceTest {
  final Servers servers = new Servers();

  /** What policy {@code p} must give when it has fetched {@link Fixtures#KEY}. */
  final String expected = Servers.tokenUnder(Fixtures.KEY);

  @AfterEach
  void closeServers() {
    servers.close();
  }
}
