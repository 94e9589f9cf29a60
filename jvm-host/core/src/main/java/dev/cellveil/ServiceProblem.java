package dev.cellveil;

import java.util.Locale;

/** Why a key service gave no key. A cached key serves on through the last three alone. */
public enum ServiceProblem {
  /** The credential is missing, wrong or expired. */
  BAD_CREDENTIAL,
  /** The caller is known, but lacks a role or a permission. */
  MISSING_ROLE,
  /** The service's firewall or private endpoint turned this network away. */
  NETWORK_BLOCK,
  /** There is no such key or secret. */
  MISSING_KEY,
  /** The key or secret is disabled, expired or deleted. */
  DISABLED_KEY,
  /** The service went on throttling for as long as retries lasted. */
  THROTTLED,
  /** The service did not answer, or went on failing. */
  UNREACHABLE,
  /** The service's certificate failed verification. */
  UNTRUSTED;

  /** The name that every host gives it, such as {@code missing-role}. */
  public String code() {
    return name().toLowerCase(Locale.ROOT).replace('_', '-');
  }
}
