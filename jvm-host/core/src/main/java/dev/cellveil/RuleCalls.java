package dev.cellveil;

import static dev.cellveil.Results.LIST;

import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.adapters.Field;
import dev.cellveil.internal.adapters.PlanRequest;
import dev.cellveil.internal.adapters.Step;
import dev.cellveil.internal.adapters.TablePlan;
import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.Sandbox;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;

/** The calls of the {@code rules} interface on an instance's own config. */
final class RuleCalls {
  private static final int OPTIONAL_TEXT = 4 + LIST;
  private static final int STEP = 4 + LIST;
  private static final int FIELD = LIST + 4;
  private static final int COLUMN_USE = 2 * LIST + 3 * OPTIONAL_TEXT;
  private static final int ASSIGNMENT = 4 + LIST + Results.COLUMN_RULE + LIST + 8;

  private final Guest guest;
  private final Sandbox sandbox;
  private final GuestCode code;
  private final Results results;

  RuleCalls(Guest guest) {
    this.guest = guest;
    this.sandbox = guest.sandbox;
    this.code = sandbox.code();
    this.results = guest.results;
  }

  List<String> setting(String name) {
    if (!code.hasRules()) {
      return List.of();
    }
    byte[] text = utf8(name);
    int result = code.setting(guest.config(), sandbox.lend(text), text.length, sandbox);
    return guest.takeList(result, LIST, results::string, code::afterSetting);
  }

  List<ColumnRule> tableRules(String table) {
    byte[] name = utf8(table);
    return guest.take(
        code.tableRules(guest.config(), sandbox.lend(name), name.length, sandbox),
        at -> results.list(at, Results.COLUMN_RULE, results::columnRule),
        code::afterTableRules);
  }

  TablePlan plan(PlanRequest request, List<Field> fields) {
    byte[] table = utf8(request.table);
    int result =
        code.plan(
            guest.config(),
            request.operation.ordinal(),
            sandbox.lend(table),
            table.length,
            lendEach(request.rules.entrySet(), Results.COLUMN_RULE, this::writeRule),
            request.rules.size(),
            sandbox.allocate(0, 4),
            0,
            sandbox.allocate(0, 4),
            0,
            lendEach(request.only, LIST, this::writeText),
            request.only.size(),
            0,
            lendEach(fields, FIELD, this::writeField),
            fields.size(),
            sandbox);
    return guest.take(
        result,
        at ->
            new TablePlan(
                results.list(at, ASSIGNMENT, item -> assignment(item, fields.size())),
                results.list(at + LIST, LIST, results::string)),
        code::afterPlan);
  }

  private TablePlan.Assignment assignment(int at, int fields) {
    int settings = at + 4 + LIST + Results.COLUMN_RULE;
    int context = settings + LIST;
    return new TablePlan.Assignment(
        index(at, fields),
        results.string(at + 4),
        results.columnRule(at + 4 + LIST),
        results.string(settings),
        results.flag(context) ? OptionalInt.of(index(context + 4, fields)) : OptionalInt.empty());
  }

  private int index(int at, int count) {
    int index = sandbox.readInt(at);
    if (index < 0 || index >= count) {
      throw Results.malformed();
    }
    return index;
  }

  String writeRecord(Operation operation, ColumnUse use) {
    byte[] policy = utf8(use.policy);
    byte[] check = utf8(use.check);
    byte[] context = utf8(use.context == null ? "" : use.context);
    byte[] valueType = utf8(use.valueType == null ? "" : use.valueType);
    int result =
        code.writeRecord(
            guest.config(),
            operation.ordinal(),
            sandbox.lend(policy),
            policy.length,
            sandbox.lend(check),
            check.length,
            use.context == null ? 0 : 1,
            sandbox.lend(context),
            context.length,
            0,
            0,
            0,
            use.valueType == null ? 0 : 1,
            sandbox.lend(valueType),
            valueType.length,
            sandbox);
    return guest.take(result, results::string, code::afterWriteRecord);
  }

  /** It has over 16 flat parameters, so they travel as a tuple in guest memory. */
  String checkRecord(Operation operation, ColumnUse use, String record) {
    int arguments = sandbox.allocate(8 + COLUMN_USE + LIST, 4);
    sandbox.writeI32(arguments, guest.config());
    sandbox.writeByte(arguments + 4, (byte) operation.ordinal());
    writeText(arguments + 8, use.policy);
    writeText(arguments + 8 + LIST, use.check);
    int options = arguments + 8 + 2 * LIST;
    writeOptional(options, use.context);
    writeOptional(options + OPTIONAL_TEXT, null);
    writeOptional(options + 2 * OPTIONAL_TEXT, use.valueType);
    writeText(arguments + 8 + COLUMN_USE, record);
    return guest.take(
        code.checkRecord(arguments, sandbox), results::string, code::afterCheckRecord);
  }

  private void writeRule(int at, Map.Entry<String, String> rule) {
    writeText(at, rule.getKey());
    writeText(at + LIST, rule.getValue());
    writeOptional(at + 2 * LIST, null);
    int lists = at + 2 * LIST + OPTIONAL_TEXT;
    writeList(lists, sandbox.allocate(0, 4), 0);
    writeList(lists + LIST, sandbox.allocate(0, 4), 0);
  }

  private void writeField(int at, Field field) {
    writeList(at, lendEach(field.path, STEP, this::writeStep), field.path.size());
    sandbox.writeByte(at + LIST, (byte) (field.text ? 1 : 0));
  }

  private void writeStep(int at, Step step) {
    sandbox.writeByte(at, (byte) step.kind.ordinal());
    writeText(at + 4, step.name);
  }

  private void writeOptional(int at, String text) {
    sandbox.writeByte(at, (byte) (text == null ? 0 : 1));
    if (text != null) {
      writeText(at + 4, text);
    }
  }

  private void writeText(int at, String text) {
    guest.lendAt(at, utf8(text));
  }

  private void writeList(int at, int address, int length) {
    sandbox.writeI32(at, address);
    sandbox.writeI32(at + 4, length);
  }

  /** Copies items into memory that the guest will own, and returns their address. */
  private <T> int lendEach(Collection<T> items, int size, Writer<T> writer) {
    int start = sandbox.allocate(Math.multiplyExact(size, items.size()), 4);
    int at = start;
    for (T item : items) {
      writer.write(at, item);
      at += size;
    }
    return start;
  }

  private static byte[] utf8(String text) {
    return Inputs.text(text, ErrorKind.INVALID_ARGUMENT, "a name or a record");
  }

  private interface Writer<T> {
    void write(int at, T item);
  }
}
