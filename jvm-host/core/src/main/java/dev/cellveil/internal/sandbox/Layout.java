// Generated from wit/cellveil.wit by `make jvm-abi`. Do not edit.
package dev.cellveil.internal.sandbox;

/**
 * Sizes and offsets in guest memory. A type's name is its size, and with a field's name it is that
 * field's offset. {@code _SOME} is the offset of an option's value, {@code _ITEM} the size of a
 * list's item, and {@code _ARGUMENTS} the size of a call's arguments.
 */
public final class Layout {
  public static final int LIST = 8;
  public static final int PAYLOAD = 4;
  public static final int ERROR_MESSAGE = 4;
  public static final int ERROR_REMEDY = 12;
  public static final int INTEGER_TYPE_SIGNED = 1;
  public static final int DECIMAL_TYPE_SCALE = 1;
  public static final int VALUE_TYPE_PAYLOAD = 1;
  public static final int COLUMN_ENDS = 8;
  public static final int COLUMN_NULLS = 16;
  public static final int FAILURE = 24;
  public static final int FAILURE_ERROR = 4;
  public static final int BATCH_RESULT_FAILURES = 24;
  public static final int KEY_LOCATION = 32;
  public static final int KEY_LOCATION_REFERENCE = 8;
  public static final int KEY_LOCATION_SCHEME = 16;
  public static final int KEY_LOCATION_PATH = 24;
  public static final int POLICY_INFO_METHOD = 8;
  public static final int POLICY_INFO_FORMAT = 16;
  public static final int POLICY_INFO_KEY = 24;
  public static final int POLICY_INFO_DETERMINISTIC = 56;
  public static final int POLICY_INFO_FOLLOWS_PRIMARY = 57;
  public static final int POLICY_INFO_REVERSIBLE = 58;
  public static final int POLICY_INFO_HAS_MASK = 59;
  public static final int POLICY_INFO_PINNED = 60;
  public static final int POLICY_INFO_BUILT_IN = 61;
  public static final int COLUMN_RULE = 44;
  public static final int COLUMN_RULE_POLICY = 8;
  public static final int COLUMN_RULE_CONTEXT = 16;
  public static final int COLUMN_RULE_CONTEXT_SOME = 20;
  public static final int COLUMN_RULE_NULL_VALUES = 28;
  public static final int COLUMN_RULE_OPTIONS = 36;
  public static final int SERVICE_SETTING = 52;
  public static final int SERVICE_SETTING_VALUE = 8;
  public static final int SERVICE_SETTING_SOURCE = 16;
  public static final int SERVICE_SETTING_SOURCE_SOME = 20;
  public static final int WRAPPED_KEY = 24;
  public static final int WRAPPED_KEY_ALGORITHM = 8;
  public static final int WRAPPED_KEY_WRAPPED = 16;
  public static final int KEY_VERSION = 28;
  public static final int KEY_VERSION_FINGERPRINT = 20;
  public static final int STEP = 12;
  public static final int STEP_PAYLOAD = 4;
  public static final int FIELD = 12;
  public static final int FIELD_TEXT = 8;
  public static final int ASSIGNMENT = 72;
  public static final int ASSIGNMENT_INSIDE = 4;
  public static final int ASSIGNMENT_RULE = 12;
  public static final int ASSIGNMENT_SETTINGS = 56;
  public static final int ASSIGNMENT_CONTEXT = 64;
  public static final int ASSIGNMENT_CONTEXT_SOME = 68;
  public static final int TABLE_PLAN_NOTES = 8;
  public static final int COLUMN_USE_CHECK = 8;
  public static final int COLUMN_USE_CONTEXT = 16;
  public static final int COLUMN_USE_SPELLING = 28;
  public static final int COLUMN_USE_VALUE_TYPE = 40;
  public static final int TERMS_LONGEST = 4;
  public static final int TERMS_LONGEST_CONTEXT = 8;
  public static final int TERMS_RESERVED_FROM = 12;
  public static final int TERMS_RESERVED_TO = 16;
  public static final int TERMS_HEAD = 20;
  public static final int LOAN_FRONT = 8;
  public static final int LOAN_NONCES = 16;
  public static final int NUMBER_COLUMN_NULLS = 8;
  public static final int NUMBER_RESULT_FAILURES = 16;
  public static final int APPLY_BATCH_ARGUMENTS = 60;
  public static final int APPLY_BATCH_SELF = 0;
  public static final int APPLY_BATCH_OPERATION = 4;
  public static final int APPLY_BATCH_INPUT = 5;
  public static final int APPLY_BATCH_VALUES = 8;
  public static final int APPLY_BATCH_CONTEXTS = 32;
  public static final int APPLY_BATCH_CONTEXTS_SOME = 36;
  public static final int REPROTECT_BATCH_ARGUMENTS = 64;
  public static final int REPROTECT_BATCH_SELF = 0;
  public static final int REPROTECT_BATCH_TARGET = 4;
  public static final int REPROTECT_BATCH_INPUT = 8;
  public static final int REPROTECT_BATCH_TOKENS = 12;
  public static final int REPROTECT_BATCH_CONTEXTS = 36;
  public static final int REPROTECT_BATCH_CONTEXTS_SOME = 40;
  public static final int ASSEMBLE_KEYSET_VERSIONS_ITEM = 16;
  public static final int ASSEMBLE_KEYSET_VERSIONS_ITEM_1 = 4;
  public static final int ASSEMBLE_KEYSET_VERSIONS_ITEM_2 = 8;
  public static final int KEYSET_WRAPPING_SOME = 4;
  public static final int CHECK_RECORD_ARGUMENTS = 68;
  public static final int CHECK_RECORD_OPERATION = 4;
  public static final int CHECK_RECORD_USE = 8;
  public static final int CHECK_RECORD_RECORD = 60;
  public static final int LENDING_TERMS_SOME = 4;
  public static final int LEND_TO_PROTECT_SOME = 4;

  private Layout() {}
}
