package dev.cellveil;

import static dev.cellveil.Fixtures.KEY;
import static dev.cellveil.Fixtures.KEY_HEX;
import static dev.cellveil.Fixtures.bytes;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.internal.Component;
import dev.cellveil.internal.Sandbox;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.services.Settings;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import org.bouncycastle.util.encoders.Hex;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.function.Executable;

/** Plants a key and a value, and looks for them wherever they must not be. */
class SecrecyTest {
  private static final String VALUE = "Zq8Marker7355608";

  private final List<String> markers =
      new ArrayList<>(
          List.of(
              KEY_HEX.substring(0, 12),
              Base64.getEncoder().encodeToString(Hex.decode(KEY_HEX)).substring(0, 12),
              "Marker",
              "7355608"));

  @Test
  void noErrorAboutAValueHoldsIt() {
    try (Cellveil cellveil = Fixtures.withPolicies("").memoryLimit(4 << 20).build()) {
      Policy gcm = cellveil.open("gcm");
      Policy digits = cellveil.open("nbr");
      String token = gcm.protect(VALUE, VALUE);
      markers.add(token.substring(8, 24));
      byte[][] values = {bytes(VALUE), bytes("7355608")};
      BatchResult batch = digits.applyBatch(Operation.PROTECT, ValueType.TEXT, values, values);

      assertDiscreet(() -> digits.protect(VALUE));
      assertDiscreet(() -> digits.searchTokens(VALUE));
      assertDiscreet(() -> gcm.protect(VALUE + "\ud800"));
      assertDiscreet(() -> gcm.protect(VALUE.repeat(1 << 19)));
      assertDiscreet(() -> gcm.protect("x", VALUE.repeat(1 << 13)));
      assertDiscreet(() -> gcm.reveal(VALUE));
      assertDiscreet(() -> gcm.reveal(token, "another " + VALUE));
      assertDiscreet(() -> gcm.reprotect(digits, token, VALUE));
      assertDiscreet(() -> digits.apply(Operation.REVEAL, ValueType.DATE, bytes(VALUE), null));
      assertDiscreet(batch::values);
      assertClean(
          List.of(
                  cellveil,
                  gcm,
                  gcm.info(),
                  gcm.info().key(),
                  batch,
                  batch.failures(),
                  Fixtures.withPolicies(""))
              .toString());
    }
  }

  @Test
  void noErrorAboutAKeyHoldsIt() {
    for (String broken :
        List.of(
            KEY + "0",
            KEY + "zz",
            "{\"" + KEY_HEX + "\": 1}",
            Fixtures.keyset(2).replace("}", ""))) {
      assertDiscreet(() -> Cellveil.builder().key("default", bytes(broken)).build().open("gcm"));
    }
    KeySource careless =
        location -> {
          throw new IllegalStateException("cannot parse " + KEY);
        };
    assertDiscreet(() -> Cellveil.builder().keySource("default", careless).build().open("gcm"));
  }

  @Test
  void aKeyPastedInTheWrongPlaceIsNotRepeated() {
    assertDiscreet(() -> Fixtures.withPolicies("[keys]\nk = '" + KEY + "'").build());
    assertDiscreet(() -> Fixtures.withPolicies("[keys]\nk = " + KEY).build());
    assertDiscreet(() -> Fixtures.withPolicies(Fixtures.keyset(1)).build());
    assertDiscreet(() -> Cellveil.builder().inlinePolicy(KEY).build());
    assertDiscreet(() -> Internals.of(Cellveil.builder().build()).locate(KEY));
    assertDiscreet(() -> Cellveil.builder().build().open(KEY));
    assertDiscreet(() -> Cellveil.builder().component(new byte[0], KEY));
  }

  @Test
  void closingWipesGivenKeysAndGuestMemory() {
    GuestPool pool =
        new GuestPool(Component.bundled(), 16 << 20, Duration.ofMinutes(1), new byte[0], false);
    byte[] given = bytes(KEY);
    Settings settings = new Settings(List.of(), Map.of(), Path.of(""), List.of());
    Keys keys = new Keys(pool, Map.of("default", given), Map.of(), settings, null);
    Sandbox sandbox = pool.run(guest -> guest.sandbox);
    pool.run(guest -> sandbox.lend(bytes(VALUE)));
    assertTrue(new String(sandbox.readBytes(0, sandbox.size()), ISO_8859_1).contains(VALUE));

    keys.wiper().run();
    assertArrayEquals(new byte[given.length], given);
    assertArrayEquals(new byte[sandbox.size()], sandbox.readBytes(0, sandbox.size()));
  }

  private void assertDiscreet(Executable call) {
    StringWriter trace = new StringWriter();
    assertThrows(CellveilException.class, call).printStackTrace(new PrintWriter(trace));
    assertClean(trace.toString());
  }

  private void assertClean(String output) {
    markers.forEach(marker -> assertFalse(output.contains(marker), output));
  }
}
