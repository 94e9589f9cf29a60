package dev.cellveil;

import static dev.cellveil.internal.sandbox.Layout.LIST;

import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.adapters.Field;
import dev.cellveil.internal.adapters.PlanRequest;
import dev.cellveil.internal.adapters.Step;
import dev.cellveil.internal.adapters.TablePlan;
import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.Layout;
import dev.cellveil.internal.sandbox.Sandbox;
import java.util.List;
import java.util.Map;
import java.util.OptionalInt;

/** The calls of the {@code rules} interface on an instance's own config. */
final class RuleCalls {
  /** An address that is aligned, and no length. */
  private static final int[] EMPTY_LIST = {4, 0};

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
    return guest.takeList(code.setting(guest.config(), utf8(name), sandbox), LIST, results::string);
  }

  List<ColumnRule> tableRules(String table) {
    return guest.take(
        code.tableRules(guest.config(), utf8(table), sandbox),
        at -> results.list(at, Layout.COLUMN_RULE, rule -> new ColumnRule(results, rule)));
  }

  TablePlan plan(PlanRequest request, List<Field> fields) {
    int result =
        code.plan(
            guest.config(),
            request.operation.ordinal(),
            utf8(request.table),
            guest.lendEach(
                request.rules.entrySet(),
                Layout.COLUMN_RULE,
                (at, rule) -> writeRule(at, rule, request.contexts.get(rule.getKey()))),
            guest.lendEach(request.readable, LIST, this::writeText),
            EMPTY_LIST,
            guest.lendEach(request.only, LIST, this::writeText),
            request.partial ? 1 : 0,
            guest.lendEach(fields, Layout.FIELD, this::writeField),
            sandbox);
    return guest.take(
        result,
        at ->
            new TablePlan(
                results.list(at, Layout.ASSIGNMENT, item -> assignment(item, fields.size())),
                results.list(at + Layout.TABLE_PLAN_NOTES, LIST, results::string)));
  }

  private TablePlan.Assignment assignment(int at, int fields) {
    return new TablePlan.Assignment(
        index(at, fields),
        results.string(at + Layout.ASSIGNMENT_INSIDE),
        new ColumnRule(results, at + Layout.ASSIGNMENT_RULE),
        results.string(at + Layout.ASSIGNMENT_SETTINGS),
        results.flag(at + Layout.ASSIGNMENT_CONTEXT)
            ? OptionalInt.of(index(at + Layout.ASSIGNMENT_CONTEXT_SOME, fields))
            : OptionalInt.empty());
  }

  private int index(int at, int count) {
    int index = sandbox.readInt(at);
    if (index < 0 || index >= count) {
      throw Results.malformed();
    }
    return index;
  }

  String writeRecord(Operation operation, ColumnUse use) {
    int result =
        code.writeRecord(
            guest.config(),
            operation.ordinal(),
            utf8(use.policy),
            utf8(use.check),
            lendOptional(use.context),
            lendOptional(null),
            lendOptional(use.valueType),
            sandbox);
    return guest.take(result, results::string);
  }

  String checkRecord(Operation operation, ColumnUse use, String record) {
    int arguments = sandbox.allocate(Layout.CHECK_RECORD_ARGUMENTS, 4);
    sandbox.writeI32(arguments, guest.config());
    sandbox.writeByte(arguments + Layout.CHECK_RECORD_OPERATION, (byte) operation.ordinal());
    int at = arguments + Layout.CHECK_RECORD_USE;
    writeText(at, use.policy);
    writeText(at + Layout.COLUMN_USE_CHECK, use.check);
    writeOptional(at + Layout.COLUMN_USE_CONTEXT, use.context);
    writeOptional(at + Layout.COLUMN_USE_SPELLING, null);
    writeOptional(at + Layout.COLUMN_USE_VALUE_TYPE, use.valueType);
    writeText(arguments + Layout.CHECK_RECORD_RECORD, record);
    return guest.take(code.checkRecord(arguments, sandbox), results::string);
  }

  List<Integer> versionsInUse(Opening policy) {
    requireRules();
    return guest.takeList(code.versionsInUse(guest.handle(policy), sandbox), 4, sandbox::readInt);
  }

  /** For the rows of the batch's current part. */
  List<Integer> keyVersions(Opening policy, ValueType input, Batch tokens) {
    requireRules();
    int self = guest.handle(policy);
    int[] column = tokens.lendValues(sandbox);
    int result = code.keyVersions(self, input.flat, column, sandbox);
    List<Integer> versions = guest.take(result, at -> results.list(at, 4, sandbox::readInt));
    if (versions.size() != column[3]) {
      throw Results.malformed();
    }
    return versions;
  }

  private void requireRules() {
    if (!code.hasRules()) {
      throw ErrorKind.INVALID_COMPONENT.error(
          "the component is of the first release, which cannot tell key versions",
          "use the component of this release");
    }
  }

  private void writeRule(int at, Map.Entry<String, String> rule, String context) {
    writeText(at, rule.getKey());
    writeText(at + Layout.COLUMN_RULE_POLICY, rule.getValue());
    writeOptional(at + Layout.COLUMN_RULE_CONTEXT, context);
    guest.writeFlat(at + Layout.COLUMN_RULE_NULL_VALUES, EMPTY_LIST);
    guest.writeFlat(at + Layout.COLUMN_RULE_OPTIONS, EMPTY_LIST);
  }

  private void writeField(int at, Field field) {
    guest.writeFlat(at, guest.lendEach(field.path, Layout.STEP, this::writeStep));
    sandbox.writeByte(at + Layout.FIELD_TEXT, (byte) (field.text ? 1 : 0));
  }

  private void writeStep(int at, Step step) {
    sandbox.writeByte(at, (byte) step.kind.ordinal());
    writeText(at + Layout.STEP_PAYLOAD, step.name);
  }

  private void writeOptional(int at, String text) {
    guest.writeFlat(at, lendOptional(text));
  }

  private int[] lendOptional(String text) {
    byte[] bytes = utf8(text == null ? "" : text);
    return new int[] {text == null ? 0 : 1, sandbox.lend(bytes), bytes.length};
  }

  private void writeText(int at, String text) {
    guest.lendAt(at, utf8(text));
  }

  private static byte[] utf8(String text) {
    return Inputs.text(text, ErrorKind.INVALID_ARGUMENT, "a name or a record");
  }
}
