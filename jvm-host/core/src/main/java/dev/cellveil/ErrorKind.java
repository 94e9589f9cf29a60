package dev.cellveil;

/** Why a call failed. */
public enum ErrorKind {
  // Up to AUTHENTICATION_FAILED, ordinals come from the component: keep the order of the WIT.

  /** The policy file, an inline policy or a key reference is malformed or cannot be read. */
  INVALID_CONFIG,
  UNKNOWN_POLICY,
  /** The secret is neither a keyset nor a bare key. */
  INVALID_KEY,
  /** A key could not be fetched. */
  KEY_UNAVAILABLE,
  /** The key or the settings differ from those that the policy's {@code check} records. */
  CHECK_MISMATCH,
  /** The keyset lacks the version asked for. */
  UNKNOWN_KEY_VERSION,
  DISABLED_KEY_VERSION,
  /** The policy cannot take this type. */
  WRONG_TYPE,
  /** The policy's access or method rules the operation out. */
  NOT_PERMITTED,
  /** A policy file or a keyset is over its limit. */
  LIMIT_EXCEEDED,
  /** The call itself is malformed. */
  INVALID_ARGUMENT,
  /** The value does not fit the policy's format. */
  INVALID_VALUE,
  /** The value has too few possible tokens. */
  SMALL_VALUE,
  VALUE_TOO_LARGE,
  /** The input is not a token of this policy's method. */
  INVALID_TOKEN,
  /** The token was changed, or made with another key, domain or context. */
  AUTHENTICATION_FAILED,

  /** A {@code .wasm} was refused: its digest, interface version, imports or bytes are wrong. */
  INVALID_COMPONENT,
  /** The component trapped or ran out of memory. Its instance was wiped and discarded. */
  TRAP,
  /** The component ran past the time limit. Its instance was wiped and discarded. */
  TIMEOUT,
  /** The calling thread was interrupted. Its interrupt flag is still set. */
  INTERRUPTED;

  /** Makes an error of this kind. Neither text may hold a key, a value or a token. */
  public CellveilException error(String problem, String remedy) {
    return new CellveilException(this, problem, remedy);
  }

  /** Whether one value is to blame, so that a {@code try_} function may give NULL for it. */
  public boolean isBadValue() {
    return compareTo(INVALID_VALUE) >= 0 && compareTo(AUTHENTICATION_FAILED) <= 0;
  }
}
