package dev.cellveil.spark.internal;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import java.util.Arrays;

/**
 * What one policy does with the spaces that fill a CHAR.
 *
 * <p>They are no part of a value. But tokens of edition 1 may have been made with them, so a file
 * of version 1 keeps them, and one of version 2 refuses where dropping them would change a token.
 */
final class Padding {
  private final Policy policy;
  private final Operation operation;
  private final boolean ff1;
  private final boolean firstVersion;
  private final boolean changesTokens;

  Padding(Engine engine, Policy policy, Operation operation) {
    this.policy = policy;
    this.operation = operation;
    ff1 = policy.info().method().equals("ff1");
    firstVersion = engine.fileVersion() == 1;
    changesTokens = policy.info().deterministic() && !engine.isEditionTwo(policy.info().name());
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

  static void warnOfKeeping(String place, int width) {
    Warnings.log(
        place + ": the column is CHAR(" + width + "), and its padding becomes part of each token",
        "lookups and masks will be wrong for shorter values unless you pass rtrim(column)");
  }

  /** Returns what the policy is to be given for a CHAR that ends in a space. */
  byte[] input(byte[] padded, byte[] context) {
    byte[] trimmed = trim(padded);
    if (operation == Operation.PROTECT) {
      if (!firstVersion && changesTokens && trimmed.length > 0) {
        throw refusal("the value is a padded CHAR, and no lookup would find its token");
      }
      return firstVersion ? padded : trimmed;
    }
    boolean mayHoldSpaces = policy.info().format().equals("alphabet");
    if (mayHoldSpaces && !Arrays.equals(read(padded, context), read(trimmed, context))) {
      throw refusal("the token is a CHAR, whose padding cannot be told from the alphabet's space");
    }
    return firstVersion && ff1 ? padded : trimmed;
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

  /** Any other method notices a context that has gained or lost its padding. */
  void checkContext(byte[] context) {
    if (ff1 && !firstVersion && isPadded(context)) {
      throw refusal("the context is a padded CHAR, and gives other tokens than its text");
    }
  }

  /** Its kind is one that no {@code try_} function turns into NULL. */
  private static CellveilException refusal(String problem) {
    return new CellveilException(
        ErrorKind.WRONG_TYPE,
        problem,
        "pass rtrim(column), or concat(column) if the tokens were made with the padding");
  }
}
