package dev.cellveil;

import static dev.cellveil.Fixtures.assertFails;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNull;
import static org.junit.jupiter.api.Assertions.assertSame;
import static org.junit.jupiter.api.Assertions.assertTrue;

import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.adapters.Field;
import dev.cellveil.internal.adapters.PlanRequest;
import dev.cellveil.internal.adapters.Rules;
import dev.cellveil.internal.adapters.Step;
import dev.cellveil.internal.adapters.TablePlan;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;
import java.util.logging.Logger;
import org.junit.jupiter.api.Test;

/** The component's optional {@code rules} interface, and a component that lacks it. */
class RulesTest {
  private static final String FIRST = "[policies]\nemail = { method = 'ff1', format = 'email' }\n";
  private static final String SECOND =
      "version = 2\nreadable = ['id']\n"
          + FIRST
          + "[columns]\n'*cc' = { policy = 'email', split = ';', context = 'id' }\n"
          + "[tables.mail]\nreadable = ['seen.value']\ncolumns = { 'seen.key' = 'email' }\n";
  private static final String ADDRESS = "ines.varga@example.org";

  @Test
  void aPlanMatchesFieldsWithRules() {
    List<Field> fields =
        List.of(
            new Field(List.of(Step.named("Bcc"), Step.ELEMENT), true),
            new Field(List.of(Step.named("id")), false),
            new Field(List.of(Step.named("seen"), Step.KEY), true),
            new Field(List.of(Step.named("seen"), Step.VALUE), false));
    try (Cellveil cellveil = Fixtures.withPolicies(SECOND).build()) {
      Rules rules = Rules.of(cellveil);
      assertEquals(2, rules.fileVersion());
      assertEquals(List.of("mail"), rules.setting("tables"));
      assertEquals("[seen.key = email]", rules.tableRules("mail").toString());

      TablePlan plan = rules.plan(request("mail", Map.of()), fields);
      assertEquals(2, plan.assignments.size());
      TablePlan.Assignment list = plan.assignments.get(0);
      assertEquals("*cc = email { split = \";\" }", list.rule + list.settings);
      assertEquals(OptionalInt.of(1), list.context);
      assertEquals(2, plan.assignments.get(1).field);

      TablePlan chosen = rules.plan(request("mail", Map.of("bcc", "gcm")), fields);
      assertEquals("gcm", chosen.assignments.get(0).rule.policy());
      assertTrue(chosen.notes.get(0).contains("seen.key"), chosen.notes::toString);
      assertFails(
          ErrorKind.INVALID_VALUE, () -> rules.plan(request("", Map.of()), fields), "\"seen.key\"");
    }
  }

  @Test
  void aRowsKeyVersionTravelsWithItsContext() {
    String file = SECOND.replace("readable = ['id']", "readable = ['id']\nversion_column = 'kv'");
    try (Cellveil cellveil = Fixtures.withPolicies(file).build()) {
      Policy byRow = cellveil.open(KeyVersions.byRow("email", "a \"b\"\n"));
      int version = byRow.primaryVersion();
      assertTrue(byRow.enabledVersions().contains(version));
      Policy writer = cellveil.open(KeyVersions.atVersion("email", version));
      byte[] token = Utf8.encode(writer.protect(ADDRESS, "7"), ErrorKind.INVALID_TOKEN, "");
      byte[] stated = {(byte) ('0' + version)};
      byte[] context = KeyVersions.rowContext(stated, new byte[] {'7'});
      assertEquals(
          ADDRESS, Utf8.decode(byRow.apply(Operation.REVEAL, ValueType.TEXT, token, context)));
      assertFails(ErrorKind.NOT_PERMITTED, () -> cellveil.open("email").reveal(ADDRESS));

      Policy target = cellveil.open(KeyVersions.paired(KeyVersions.atVersion("email", version)));
      byte[] moved =
          byRow.reprotect(target, ValueType.TEXT, token, KeyVersions.pairContext(context, null));
      assertEquals(writer.protect(ADDRESS), Utf8.decode(moved));

      int[] found = byRow.keyVersions(ValueType.TEXT, new byte[][] {token, null, {'@'}});
      assertEquals("[-2, 0, -1]", Arrays.toString(found));
      assertEquals(version, KeyVersions.ofRow(found[0], stated));
    }
  }

  private static PlanRequest request(String table, Map<String, String> rules) {
    return new PlanRequest(Operation.PROTECT, table, rules, Map.of(), List.copyOf(rules.keySet()));
  }

  @Test
  void aRecordRefusesWhatItShowsToBeWrong() {
    try (Cellveil cellveil = Fixtures.withPolicies(SECOND).build()) {
      Rules rules = Rules.of(cellveil);
      ColumnUse use = new ColumnUse("email", cellveil.open("email").check(), "id", "INT");
      String record = rules.writeRecord(Operation.PROTECT, use);
      assertTrue(record.contains("\"value_type\":\"INT\""), record);
      assertEquals("email", rules.checkRecord(Operation.REVEAL, use, record));
      assertFails(ErrorKind.NOT_PERMITTED, () -> rules.checkRecord(Operation.PROTECT, use, record));
      ColumnUse bare = new ColumnUse("email", "", null, null);
      assertFails(
          ErrorKind.INVALID_CONFIG,
          () -> rules.checkRecord(Operation.REVEAL, bare, record),
          "\"id\" as its context");
    }
  }

  @Test
  void aPolicyOpensWithAColumnsSettingsBesideItsPlainSelf() {
    String name = "email { split = ';', null_values = ['none'] }";
    try (Cellveil cellveil = Fixtures.withPolicies(FIRST).build()) {
      String token = cellveil.open("email").protect(ADDRESS);
      Policy list = cellveil.open(name);
      assertSame(list, cellveil.open(name));
      assertEquals(name, cellveil.describe(name).name());
      assertEquals(token + ";none;" + token, list.protect(ADDRESS + ";none;" + ADDRESS));
      assertEquals(ADDRESS, cellveil.open("email").reveal(token));
    }
  }

  @Test
  void aNoteIsLoggedOnceEvenIfTheLastOfManyValuesGivesRiseToIt() {
    List<String> logged = new ArrayList<>();
    Logger logger = Logger.getLogger(Cellveil.class.getName());
    logger.setFilter(entry -> !logged.add(entry.getMessage()));
    try (Cellveil cellveil = Fixtures.withPolicies("").build()) {
      Policy policy = cellveil.open("gcm");
      for (int i = 0; i < 5000; i++) {
        policy.protect("value");
      }
      policy.protect(policy.protect(policy.protect("value")));
    } finally {
      logger.setFilter(null);
    }
    assertEquals(1, logged.size(), logged::toString);
    assertTrue(logged.get(0).contains("already"), logged::toString);
  }

  @Test
  void theFirstReleasesComponentRunsVersionOneAndRefusesVersionTwo() {
    byte[] wasm =
        Fixtures.read(Fixtures.ROOT.resolve("tests/conformance/first-release/cellveil.wasm"));
    String digest = Fixtures.sha256(wasm);
    try (Cellveil old = Fixtures.withPolicies(FIRST).component(wasm, digest).build();
        Cellveil current = Fixtures.withPolicies(FIRST).build()) {
      assertEquals(current.open("email").protect(ADDRESS), old.open("email").protect(ADDRESS));
      String essay = ADDRESS.repeat(50);
      assertEquals(essay, old.open("gcm").reveal(current.open("gcm").protect(essay)));
      assertEquals(essay, current.open("gcm").reveal(old.open("gcm").protect(essay)));
      Rules rules = Rules.of(old);
      assertFalse(rules.available());
      assertEquals(1, rules.fileVersion());
      ColumnUse use = new ColumnUse("email", "", null, null);
      assertNull(rules.writeRecord(Operation.PROTECT, use));
      String record = Rules.of(current).writeRecord(Operation.PROTECT, use);
      assertEquals("email", rules.checkRecord(Operation.REVEAL, use, record));
    }
    assertFails(
        ErrorKind.INVALID_CONFIG,
        () -> Fixtures.withPolicies(SECOND).component(wasm, digest).build(),
        "policy files of version 1");
  }
}
