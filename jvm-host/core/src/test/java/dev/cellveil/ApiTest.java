package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static dev.cellveil.Fixtures.bytes;
import static dev.cellveil.Fixtures.text;
import static dev.cellveil.Operation.PROTECT;
import static dev.cellveil.Operation.REVEAL;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.internal.adapters.Internals;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Each method of the library, and so each type that crosses the canonical ABI. */
class ApiTest {
  private static final String POLICIES =
      String.join(
          "\n",
          "null_values = ['N/A']",
          "[scopes]",
          "prod = 'databricks'",
          "[keys]",
          "other = 'env:CELLVEIL_TEST_KEY'",
          "[policies]",
          "card = { method = 'ff1', format = 'card', key = 'other', mask = { show_last = 4 } }",
          "id = { method = 'ff1', format = 'integer' }",
          "price = { method = 'ff1', format = 'decimal', small_values = 'allow' }",
          "born = { method = 'ff1', format = 'date', small_values = 'allow' }",
          "lookup = { method = 'hmac' }",
          "email = { method = 'siv' }",
          "[columns]",
          "pan = 'card'",
          "'who.born' = { policy = 'born', context = 'id', null_values = ['-'], date_format = 'DD/MM/YYYY' }");
  private static final String CARD = "4111 1111 1111 1111";

  private final Cellveil cellveil = Fixtures.withPolicies(POLICIES).build();

  @AfterEach
  void close() {
    cellveil.close();
  }

  @Test
  void policiesAreListedAndDescribed() {
    List<String> names = cellveil.policyNames();
    assertEquals(List.of("born", "card", "email", "id", "lookup", "price"), names.subList(0, 6));
    assertTrue(names.containsAll(List.of("char", "nbr", "gcm")));

    PolicyInfo card = cellveil.describe("card");
    assertEquals("policy \"card\" (ff1, card)", card.toString());
    assertEquals(List.of(true, false, true, true, false, false), flags(card));
    assertEquals(
        List.of(true, true, false, false, false, false), flags(cellveil.describe("lookup")));
    assertEquals(List.of(false, true, true), flags(cellveil.describe("gcm")).subList(0, 3));
    assertTrue(cellveil.describe("gcm").builtIn());
    assertFails(ErrorKind.UNKNOWN_POLICY, () -> cellveil.open("crad"), "card");
  }

  private static List<Boolean> flags(PolicyInfo info) {
    return List.of(
        info.deterministic(),
        info.followsPrimary(),
        info.reversible(),
        info.hasMask(),
        info.pinned(),
        info.builtIn());
  }

  @Test
  void keysAndColumnsAreListed() {
    KeyLocation other =
        new KeyLocation("other", "env:CELLVEIL_TEST_KEY", "env", "CELLVEIL_TEST_KEY");
    assertEquals(List.of(other), cellveil.keys());
    assertEquals(other, cellveil.describe("card").key());
    assertEquals(System.getenv("CELLVEIL_TEST_KEY"), text(Internals.of(cellveil).fetch(other)));
    assertEquals(
        new KeyLocation("", "{{secrets/prod/a}}", "databricks", "prod/a"),
        Internals.of(cellveil).locate("{{secrets/prod/a}}"));

    List<ColumnRule> columns = cellveil.columns();
    assertEquals("[pan = card, who.born = born]", columns.toString());
    assertEquals(Optional.empty(), columns.get(0).context());
    assertEquals(Optional.of("id"), columns.get(1).context());
    assertEquals(List.of("N/A", "-"), columns.get(1).nullValues());
    assertEquals(List.of("N/A"), cellveil.nullValues());
    assertEquals(Map.of("date_format", "DD/MM/YYYY"), columns.get(1).options());
  }

  @Test
  void typedValuesKeepTheirTypeAndComeBack() {
    assertKeepsType("id", ValueType.integer(64, true), "-9223372036854775808");
    assertKeepsType("id", ValueType.integer(32, false), "4294967295");
    assertKeepsType("price", ValueType.decimal(9, 2), "1234567.50");
    assertKeepsType("born", ValueType.DATE, "2024-02-29");
    assertKeepsType("gcm", ValueType.BINARY, "\0\1\2");
    assertEquals(ValueType.TEXT, cellveil.resultType("gcm", PROTECT, ValueType.DATE));
    assertFails(ErrorKind.WRONG_TYPE, () -> cellveil.resultType("id", PROTECT, ValueType.DATE));
  }

  private void assertKeepsType(String name, ValueType type, String value) {
    assertEquals(type, cellveil.resultType(name, PROTECT, type));
    Policy policy = cellveil.open(name);
    byte[] token = policy.apply(PROTECT, type, bytes(value), null);
    assertNotEquals(value, text(token));
    assertEquals(value, text(policy.apply(REVEAL, type, token, null)));
    assertEquals(
        value, text(policy.applyBatch(REVEAL, type, new byte[][] {token}, null).values()[0]));
  }

  @Test
  void nullGivesNull() {
    Policy card = cellveil.open("card");
    assertNull(card.protect(null));
    assertNull(card.reveal(null));
    assertNull(card.revealMasked(null));
    assertNull(card.reprotect(card, null));
    assertNull(card.searchTokens(null));
  }

  @Test
  void aTokenIsBoundToItsContext() {
    Policy email = cellveil.open("email");
    String token = email.protect("ann@example.com", "row 1");
    assertEquals("ann@example.com", email.reveal(token, "row 1"));
    assertFails(ErrorKind.AUTHENTICATION_FAILED, () -> email.reveal(token, "row 2"));
    assertEquals(email.protect("a"), email.protect("a", ""));
    assertEquals(List.of(token), email.searchTokens("ann@example.com", "row 1"));
  }

  @Test
  void accessIsEnforced() {
    Policy writer = cellveil.open("card", Access.PROTECT_ONLY);
    Policy support = cellveil.open("card", Access.MASKED_ONLY);
    String token = writer.protect(CARD);
    assertTrue(support.revealMasked(token).matches("\\D+1111"));
    assertFails(ErrorKind.NOT_PERMITTED, () -> writer.reveal(token));
    assertFails(ErrorKind.NOT_PERMITTED, () -> support.reveal(token));
    assertFails(ErrorKind.NOT_PERMITTED, () -> support.reprotect(writer, token));
    assertEquals(CARD, cellveil.open("card").reveal(token));
    assertSame(writer, cellveil.open("card", Access.PROTECT_ONLY));
  }

  @Test
  void reprotectMovesATokenBetweenPoliciesOfOneCellveil() {
    Policy card = cellveil.open("card");
    Policy email = cellveil.open("email");
    assertEquals(email.protect(CARD, "c"), card.reprotect(email, card.protect(CARD, "c"), "c"));
    try (Cellveil another = Fixtures.withPolicies("").build()) {
      assertFails(
          ErrorKind.INVALID_ARGUMENT,
          () -> card.reprotect(another.open("gcm"), CARD),
          "another Cellveil");
    }
  }

  @Test
  void aPinnedPolicyRefusesAnotherKey() {
    String pinned =
        "[policies]\nid = { method = 'ff1', format = 'integer', check = '"
            + cellveil.open("id").check()
            + "' }";
    try (Cellveil same = Fixtures.withPolicies(pinned).build();
        Cellveil swapped =
            Fixtures.withPolicies(pinned)
                .key("default", bytes(System.getenv("CELLVEIL_KEY")))
                .build()) {
      assertTrue(same.open("id").info().pinned());
      assertFails(ErrorKind.CHECK_MISMATCH, () -> swapped.open("id"));
    }
  }

  @Test
  void textThatUtf8CannotHoldIsRefusedRatherThanAltered() {
    Policy gcm = cellveil.open("gcm");
    assertFails(ErrorKind.INVALID_VALUE, () -> gcm.protect("cut \ud83d"), "surrogate");
    assertFails(ErrorKind.INVALID_VALUE, () -> gcm.protect("fine", "\ude00"), "the context");
    String odd = "why? \ud83d\ude00 \ufffd";
    assertEquals(odd, gcm.reveal(gcm.protect(odd)));
  }

  @Test
  void runningOutOfMemoryHarmsNoLaterCall() {
    try (Cellveil small =
        Fixtures.withPolicies("policies.siv.method = 'siv'").memoryLimit(4 << 20).build()) {
      Policy siv = small.open("siv");
      String token = siv.protect("before");
      assertFails(ErrorKind.TRAP, () -> siv.protect("x".repeat(5 << 20)), "out of memory");
      assertEquals("before", siv.reveal(token));
    }
    assertFails(ErrorKind.TRAP, Cellveil.builder().memoryLimit(1)::build, "raise the memory limit");
  }

  @Test
  void aPolicyFileIsReadAsWindowsSavesIt(@TempDir Path folder) throws IOException {
    String windows = "\ufeff" + POLICIES.replace("\n", "\r\n");
    for (byte[] saved : List.of(bytes(windows), windows.getBytes(StandardCharsets.UTF_16LE))) {
      try (Cellveil read =
          Cellveil.builder()
              .configFile(Files.write(folder.resolve("cellveil.toml"), saved))
              .build()) {
        assertEquals(cellveil.open("card").protect(CARD), read.open("card").protect(CARD));
      }
    }
  }

  @Test
  void aBadPolicyFileIsNamed(@TempDir Path folder) throws IOException {
    Path file = folder.resolve("cellveil.toml");
    assertFails(
        ErrorKind.INVALID_CONFIG,
        () -> Cellveil.builder().configFile(file),
        file + " does not exist");
    assertFails(
        ErrorKind.INVALID_CONFIG, () -> Cellveil.builder().configFile(folder), "is a folder");
    Files.writeString(file, "[policies.a]\nmethod = 'gcm'\ndomian = 'b'");
    assertFails(
        ErrorKind.INVALID_CONFIG,
        Cellveil.builder().configFile(file)::build,
        file.toString(),
        "line 3");
    Files.write(file, new byte[Guest.MOST_BYTES + 1]);
    assertFails(
        ErrorKind.LIMIT_EXCEEDED, () -> Cellveil.builder().configFile(file), file.toString());
  }

  @Test
  void misuseIsRefused() {
    assertThrows(IllegalArgumentException.class, () -> Cellveil.builder().timeLimit(Duration.ZERO));
    assertThrows(IllegalArgumentException.class, () -> Cellveil.builder().memoryLimit(0));
    Cellveil.Builder builder =
        Fixtures.withPolicies("").timeLimit(Duration.ofSeconds(Long.MAX_VALUE));
    builder.build().close();
    assertThrows(IllegalStateException.class, builder::build);

    Policy card = cellveil.open("card");
    KeyLocation given = cellveil.describe("gcm").key();
    cellveil.close();
    assertEquals(0, Internals.of(cellveil).instanceCount());
    assertThrows(IllegalStateException.class, () -> card.protect(CARD));
    assertThrows(IllegalStateException.class, () -> cellveil.open("card"));
    assertThrows(IllegalStateException.class, () -> Internals.of(cellveil).fetch(given));
  }
}
