package dev.cellveil;

import static dev.cellveil.Fixtures.KEY_HEX;
import static dev.cellveil.Fixtures.VALUE;
import static dev.cellveil.Fixtures.bytes;
import static org.junit.jupiter.api.Assertions.assertThrows;

import dev.cellveil.testing.LeakWatch;
import dev.cellveil.testing.Markers;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import org.bouncycastle.util.encoders.Hex;
import org.junit.jupiter.api.Test;

/** The controls: the search that the other tests rely on does find a leak. */
class LeakWatchTest {
  @Test
  void eachSpellingIsFoundInACause() {
    Base64.Encoder base64 = Base64.getEncoder();
    for (String leak :
        List.of(
            VALUE,
            Hex.toHexString(bytes(VALUE)),
            base64.encodeToString(bytes("x" + VALUE)),
            base64.encodeToString(bytes("xy" + VALUE)),
            KEY_HEX.substring(20, 32).toUpperCase(Locale.ROOT),
            base64.encodeToString(Hex.decode(KEY_HEX)),
            Arrays.toString(Hex.decode(KEY_HEX)))) {
      Exception error = new Exception("outer", new Exception("cannot read " + leak));
      assertThrows(AssertionError.class, () -> Markers.assertAbsent(error), leak);
    }
  }

  @Test
  void outputAndLogsAreWatched() {
    assertFound(() -> System.out.print(VALUE));
    assertFound(() -> System.err.print(VALUE));
    System.Logger logger = System.getLogger(Cellveil.class.getName());
    assertFound(() -> logger.log(System.Logger.Level.TRACE, "", new Exception(VALUE)));
  }

  @Test
  void temporaryFilesAreSearched() throws IOException {
    Path file = Files.write(Files.createTempFile("control", null), Hex.decode(KEY_HEX));
    try {
      assertFound(() -> {});
    } finally {
      Files.delete(file);
    }
  }

  private static void assertFound(Runnable leak) {
    LeakWatch watch = new LeakWatch();
    watch.beforeEach(null);
    leak.run();
    assertThrows(AssertionError.class, () -> watch.afterEach(null));
  }
}
