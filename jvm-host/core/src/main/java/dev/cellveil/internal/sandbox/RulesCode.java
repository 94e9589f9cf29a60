package dev.cellveil.internal.sandbox;

/** The part of {@link GuestCode} for the {@code rules} interface, which a component may lack. */
public abstract class RulesCode {
  private static final String RULE = CoreName.RULES + "#";
  private static final String AFTER_RULE = "cabi_post_" + RULE;

  /** The export by which the interface is known. */
  public static final String SETTING = RULE + "setting";

  RulesCode() {}

  /** Whether the component exports the interface. If not, the calls below trap. */
  public boolean hasRules() {
    return false;
  }

  private static Trap lacking() {
    return new Trap("it lacks a function of " + CoreName.RULES);
  }

  @CoreName(RULE + "setting")
  public int setting(int config, int name, int size, Sandbox sandbox) {
    throw lacking();
  }

  @CoreName(AFTER_RULE + "setting")
  public void afterSetting(int result, Sandbox sandbox) {}

  @CoreName(RULE + "table-rules")
  public int tableRules(int config, int table, int size, Sandbox sandbox) {
    throw lacking();
  }

  @CoreName(AFTER_RULE + "table-rules")
  public void afterTableRules(int result, Sandbox sandbox) {}

  @CoreName(RULE + "plan")
  public int plan(
      int config,
      int operation,
      int table,
      int tableSize,
      int rules,
      int ruleCount,
      int readable,
      int readableCount,
      int nullValues,
      int nullValueCount,
      int only,
      int onlyCount,
      int partial,
      int fields,
      int fieldCount,
      Sandbox sandbox) {
    throw lacking();
  }

  @CoreName(AFTER_RULE + "plan")
  public void afterPlan(int result, Sandbox sandbox) {}

  @CoreName(RULE + "write-record")
  public int writeRecord(
      int config,
      int operation,
      int policy,
      int policySize,
      int check,
      int checkSize,
      int hasContext,
      int context,
      int contextSize,
      int hasSpelling,
      int spelling,
      int spellingSize,
      int hasValueType,
      int valueType,
      int valueTypeSize,
      Sandbox sandbox) {
    throw lacking();
  }

  @CoreName(AFTER_RULE + "write-record")
  public void afterWriteRecord(int result, Sandbox sandbox) {}

  @CoreName(RULE + "check-record")
  public int checkRecord(int arguments, Sandbox sandbox) {
    throw lacking();
  }

  @CoreName(AFTER_RULE + "check-record")
  public void afterCheckRecord(int result, Sandbox sandbox) {}

  @CoreName(RULE + "take-notes")
  public int takeNotes(int policy, Sandbox sandbox) {
    throw lacking();
  }

  @CoreName(AFTER_RULE + "take-notes")
  public void afterTakeNotes(int result, Sandbox sandbox) {}
}
