package dev.cellveil;

import static dev.cellveil.ErrorKind.AUTHENTICATION_FAILED;
import static dev.cellveil.ErrorKind.CHECK_MISMATCH;
import static dev.cellveil.ErrorKind.DISABLED_KEY_VERSION;
import static dev.cellveil.ErrorKind.INVALID_ARGUMENT;
import static dev.cellveil.ErrorKind.INVALID_TOKEN;
import static dev.cellveil.ErrorKind.INVALID_VALUE;
import static dev.cellveil.ErrorKind.KEY_UNAVAILABLE;
import static dev.cellveil.ErrorKind.NOT_PERMITTED;
import static dev.cellveil.ErrorKind.SMALL_VALUE;
import static dev.cellveil.ErrorKind.TIMEOUT;
import static dev.cellveil.ErrorKind.TRAP;
import static dev.cellveil.ErrorKind.UNKNOWN_KEY_VERSION;
import static dev.cellveil.ErrorKind.VALUE_TOO_LARGE;
import static dev.cellveil.ErrorKind.WRONG_TYPE;
import static dev.cellveil.Fixtures.KEY;
import static dev.cellveil.Fixtures.KEY_HEX;
import static dev.cellveil.Fixtures.VALUE;
import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static dev.cellveil.Operation.PROTECT;
import static dev.cellveil.ValueType.TEXT;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.junit.jupiter.api.Assertions.assertAll;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.compiler.Component;
import dev.cellveil.internal.sandbox.Sandbox;
import dev.cellveil.internal.services.Settings;
import dev.cellveil.testing.LeakWatch;
import dev.cellveil.testing.Markers;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Base64;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.bouncycastle.util.encoders.Hex;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.function.Executable;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Sends the marker key and value down each error path. {@code assertFails} searches for them. */
class SecrecyTest {
  private static final String POLICIES =
      String.join(
          "\n",
          "[policies]",
          "card = { method = 'ff1', format = 'card' }",
          "email = { method = 'ff1', format = 'email' }",
          "integer = { method = 'ff1', format = 'integer', min = 0, max = 9999999 }",
          "decimal = { method = 'ff1', format = 'decimal', min = 0, max = 9999999, scale = 2 }",
          "date = { method = 'ff1', format = 'date' }",
          "kept = { method = 'ff1', format = 'alnum', keep_first = 15 }",
          "pinned = { method = 'siv', check = '00000000' }",
          "siv = { method = 'siv' }",
          "hmac = { method = 'hmac' }",
          "raw = { method = 'gcm', raw = true }");
  private static final String DIGITS = Markers.plant("7355608314159265");

  @RegisterExtension final LeakWatch watch = new LeakWatch();

  @Test
  void noErrorAboutAValueHoldsIt() {
    try (Cellveil cellveil = Fixtures.withPolicies(POLICIES).memoryLimit(4 << 20).build()) {
      for (String name : List.of("nbr", "card", "email", "integer", "decimal", "date")) {
        Policy policy = cellveil.open(name);
        assertFails(INVALID_VALUE, () -> policy.protect(VALUE, VALUE));
        assertFails(INVALID_VALUE, () -> policy.searchTokens(VALUE));
        assertRefused(() -> policy.reveal(VALUE));
        assertRefused(() -> policy.reprotect(policy, VALUE));
      }
      for (String name : List.of("email", "integer", "decimal", "date")) {
        assertFails(INVALID_VALUE, () -> cellveil.open(name).protect(DIGITS));
      }
      Policy gcm = cellveil.open("gcm");
      assertFails(SMALL_VALUE, () -> cellveil.open("kept").protect(VALUE));
      assertFails(INVALID_VALUE, () -> gcm.protect(VALUE + "\ud800"));
      assertFails(VALUE_TOO_LARGE, () -> gcm.protect("x", VALUE.repeat(1 << 13)));
      assertFails(TRAP, () -> cellveil.open("siv").protect(VALUE.repeat(1 << 19)));
      assertFails(
          WRONG_TYPE,
          () -> cellveil.open("integer").apply(PROTECT, ValueType.DATE, bytes(VALUE), null));
      assertFails(NOT_PERMITTED, () -> cellveil.open("gcm", Access.MASKED_ONLY).protect(VALUE));
    }
  }

  @Test
  void noErrorAboutATokenHoldsItOrItsValue() {
    try (Cellveil cellveil = Fixtures.withPolicies(POLICIES).build()) {
      for (String name : List.of("gcm", "siv", "raw")) {
        Policy policy = cellveil.open(name);
        String token = Markers.plant(policy.protect(VALUE, VALUE));
        assertFails(INVALID_TOKEN, () -> policy.reveal(VALUE));
        assertFails(AUTHENTICATION_FAILED, () -> policy.reveal(token, "another " + VALUE));
        assertFails(INVALID_VALUE, () -> policy.reprotect(cellveil.open("nbr"), token, VALUE));
        assertRefused(() -> policy.revealMasked(token, VALUE));
        assertFails(NOT_PERMITTED, () -> cellveil.open("hmac").reveal(token));
      }
    }
  }

  @Test
  void aCallThatIsStoppedShowsNoValue() {
    Cellveil.Builder endless = FakeComponent.applying("", "(loop (br 0))").builder();
    try (Cellveil cellveil = endless.timeLimit(Duration.ofMillis(50)).build()) {
      assertFails(TIMEOUT, () -> cellveil.open("any").protect(VALUE, VALUE));
    }
  }

  @Test
  void noObjectPrintsAKeyOrAValue() {
    Cellveil.Builder builder = Fixtures.withPolicies("");
    Markers.assertAbsent(builder.toString());
    try (Cellveil cellveil = builder.build()) {
      Policy digits = cellveil.open("nbr");
      byte[][] values = {bytes(VALUE), bytes(DIGITS)};
      BatchResult batch = digits.applyBatch(PROTECT, TEXT, values, values);
      Markers.plant(batch.valuesOrNull()[1]);
      assertFails(INVALID_VALUE, batch::values);
      assertFails(INVALID_ARGUMENT, () -> digits.applyBatch(PROTECT, TEXT, values, new byte[1][]));
      Markers.assertAbsent(
          List.of(cellveil, digits, digits.info(), digits.info().key(), batch, batch.failures())
              .toString());
    }
  }

  @Test
  void noErrorAboutAKeyHoldsIt() {
    String keyset = Fixtures.keyset(2);
    for (String broken :
        List.of(
            KEY + "0",
            KEY + "zz",
            "base64:" + KEY_HEX + "!",
            "text:" + KEY_HEX,
            KEY_HEX + ":" + KEY_HEX,
            "{\"" + KEY_HEX + "\": 1}",
            keyset.replace("}", ""),
            keyset.replace("enabled", KEY_HEX),
            keyset.replace("\"primary\":2", "\"primary\":\"" + KEY + "\""),
            keyset.replace("\"version\":2", "\"version\":1"))) {
      assertFails(ErrorKind.INVALID_KEY, () -> withKey(broken).open("gcm"));
    }
    assertFails(CHECK_MISMATCH, () -> withKey(KEY).open("pinned"));
    String older = withKey(KEY).open("siv").protect(VALUE);
    String newer = withKey(keyset).open("siv").protect(VALUE);
    assertFails(UNKNOWN_KEY_VERSION, () -> withKey(KEY).open("siv").reveal(newer));
    String retired = keyset.replaceFirst("enabled", "disabled");
    assertFails(DISABLED_KEY_VERSION, () -> withKey(retired).open("siv").reveal(older));

    KeySource careless =
        location -> {
          throw new IllegalStateException("cannot parse " + KEY, new Exception(KEY));
        };
    assertFails(
        KEY_UNAVAILABLE,
        () -> Cellveil.builder().keySource("default", careless).build().open("gcm"));
  }

  private static Cellveil withKey(String secret) {
    return Fixtures.withPolicies(POLICIES).key("default", bytes(secret)).build();
  }

  @Test
  void theWarningAboutAGarbledRefreshHoldsNoKey() {
    Iterator<String> stored = List.of(KEY, Fixtures.keyset(2).replace("}", "")).iterator();
    String newer = withKey(Fixtures.keyset(2)).open("gcm").protect(VALUE);
    try (Cellveil cellveil =
        Cellveil.builder().keySource("default", location -> bytes(stored.next())).build()) {
      assertFails(UNKNOWN_KEY_VERSION, () -> cellveil.open("gcm").reveal(newer));
    }
    assertTrue(watch.written().contains("keeps its cached copy"), watch::written);
  }

  static List<String> spellingsOfTheKey() {
    String base64 = Base64.getEncoder().encodeToString(Hex.decode(KEY_HEX));
    return List.of(
        KEY, KEY_HEX, KEY_HEX.substring(32), base64, "base64:" + base64, Fixtures.keyset(1));
  }

  @ParameterizedTest(name = "{index}")
  @MethodSource("spellingsOfTheKey")
  void aKeyPassedInTheWrongPlaceIsNotRepeated(String key) {
    try (Cellveil cellveil = Fixtures.withPolicies("").build()) {
      assertAllRefused(
          Stream.of(
              () -> Cellveil.builder().inlinePolicy(key).build(),
              () -> Cellveil.builder().component(new byte[0], key.replace(KEY_HEX, KEY)),
              () -> cellveil.open(key),
              () -> cellveil.resultType(key, PROTECT, TEXT),
              () -> cellveil.openUrl(key, Access.FULL, false),
              () -> Internals.of(cellveil).locate(key),
              () -> Internals.of(cellveil).readKeyList(bytes(key + ":")),
              () -> Internals.of(cellveil).unwrapFileKey(bytes(KEY), bytes(key), key)));
    }
  }

  @ParameterizedTest(name = "{index}")
  @MethodSource("spellingsOfTheKey")
  void aKeyPastedIntoThePolicyFileIsNotRepeated(String key) {
    assertAllRefused(
        Stream.of(
                "KEY",
                "[keys]\nk = KEY",
                "[keys]\nk = 'KEY'",
                "[keys]\ndefault = 'env:KEY'",
                "[keys]\ndefault = 'file:KEY'",
                "[scopes]\ns = 'KEY'",
                "[services]\nvault.token = 'KEY'",
                "[policies.gcm]\nmethod = 'KEY'",
                "[policies.gcm]\nmethod = 'gcm'\nkey = 'KEY'",
                "[policies.gcm]\nmethod = 'gcm'\ncheck = 'KEY'",
                "[policies.gcm]\nmethod = 'gcm'\n'KEY' = 1",
                "[policies.gcm]\nmethod = 'envelope'\nkey = 'KEY'",
                "[columns]\nc = 'KEY'")
            .map(file -> bytes(file.replace("KEY", key)))
            .map(file -> () -> Cellveil.builder().config(file, Fixtures.ROOT).build().open("gcm")));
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

  private static void assertAllRefused(Stream<Executable> calls) {
    assertAll(calls.map(call -> () -> assertRefused(call)));
  }

  /** Where the kind of the error depends on the input, and is not the point. */
  private static void assertRefused(Executable call) {
    CellveilException error = assertThrows(CellveilException.class, call);
    assertFalse(error.kind() == TRAP, error::getMessage);
    Markers.assertAbsent(error);
  }
}
