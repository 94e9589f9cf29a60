package dev.cellveil.internal.sql;

import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import dev.cellveil.internal.adapters.Rules;
import dev.cellveil.internal.audit.Tally;
import java.util.Arrays;

/**
 * What one policy does with the spaces that fill a CHAR.
 *
 * <p>They are no part of a value. But tokens of edition 1 may have been made with them, so a file
 * of version 1 keeps them, and one of version 2 refuses where dropping them would change a token.
 */
public final class Padding {
  private final Policy policy;
  private final Operation operation;
  private final boolean isFf1;
  private final boolean isFirstVersion;
  private final boolean changesTokens;
  private final String keptPadded;

  /** {@code keptPadded} is the engine's SQL for a column with its padding. */
  Padding(Cellveil library, Policy policy, Operation operation, String keptPadded) {
    this.keptPadded = keptPadded;
    this.policy = policy;
    this.operation = operation;
    Rules rules = Rules.of(library);
    String bareName = Tally.bareName(policy.info().name());
    isFf1 = policy.info().method().equals("ff1");
    isFirstVersion = rules.fileVersion() == 1;
    changesTokens =
        policy.info().deterministic() && !rules.setting("edition." + bareName).contains("2");
  }

  /** What the policy is to be given for a CHAR, which may be null. */
  byte[] input(byte[] padded, byte[] context) {
    if (!isPadded(padded)) {
      return padded;
    }
    byte[] trimmed = trim(padded);
    if (operation == Operation.PROTECT) {
      if (!isFirstVersion && changesTokens && trimmed.length > 0) {
        throw refusal("the value is a padded CHAR, and no lookup would find its token");
      }
      return isFirstVersion ? padded : trimmed;
    }
    if (policy.info().format().equals("alphabet")
        && !Arrays.equals(read(padded, context), read(trimmed, context))) {
      throw refusal("the token is a CHAR, whose padding cannot be told from the alphabet's space");
    }
    return isFirstVersion && isFf1 ? padded : trimmed;
  }

  /** Any other method notices a context that has gained or lost its padding. */
  public void checkContext(byte[] context) {
    if (isFf1 && !isFirstVersion && isPadded(context)) {
      throw refusal("the context is a padded CHAR, and gives other tokens than its text");
    }
  }

  private byte[] read(byte[] token, byte[] context) {
    try {
      return trim(policy.apply(operation, ValueType.TEXT, token, context));
    } catch (CellveilException e) {
      if (e.kind().isBadValue()) {
        return null;
      }
      throw e;
    }
  }

  static boolean isPadded(byte[] text) {
    return text != null && text.length > 0 && text[text.length - 1] == ' ';
  }

  static byte[] trim(byte[] text) {
    int end = text.length;
    while (end > 0 && text[end - 1] == ' ') {
      end--;
    }
    return Arrays.copyOf(text, end);
  }

  /** Its kind is one that no {@code try_} function turns into NULL. */
  private CellveilException refusal(String problem) {
    return ErrorKind.WRONG_TYPE.error(
        problem,
        "pass rtrim(column), or " + keptPadded + " if the tokens were made with the padding");
  }
}
