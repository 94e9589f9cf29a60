package dev.cellveil.trino;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import io.trino.spi.StandardErrorCode;
import io.trino.spi.TrinoException;

/** Gives errors their place, and the form in which they leave this module. */
final class Errors {
  private Errors() {}

  static TrinoException forTrino(String place, CellveilException error) {
    return new TrinoException(
        code(error.kind()),
        "[CELLVEIL_%s] %s: %s".formatted(error.kind(), place, error.getMessage()));
  }

  /** Only a bad value gets a code that TRY turns into NULL. */
  private static StandardErrorCode code(ErrorKind kind) {
    if (kind.isBadValue()) {
      return StandardErrorCode.INVALID_FUNCTION_ARGUMENT;
    }
    return switch (kind) {
      case NOT_PERMITTED -> StandardErrorCode.PERMISSION_DENIED;
      case WRONG_TYPE -> StandardErrorCode.TYPE_MISMATCH;
      case KEY_UNAVAILABLE -> StandardErrorCode.CONFIGURATION_UNAVAILABLE;
      case TIMEOUT -> StandardErrorCode.EXCEEDED_TIME_LIMIT;
      case INVALID_COMPONENT, TRAP, INTERRUPTED -> StandardErrorCode.GENERIC_INTERNAL_ERROR;
      default -> StandardErrorCode.GENERIC_USER_ERROR;
    };
  }
}
