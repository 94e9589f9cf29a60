package dev.cellveil.internal.sql;

import dev.cellveil.Cellveil;
import dev.cellveil.Policy;

/** A policy file or one inline policy, as an engine holds it. */
public interface SqlEngine {
  Cellveil library();

  /** Opens a policy with the engine's access, or a key's URL if the function takes one. */
  Policy open(SqlFunction function, String policy);

  /** A policy's name without the settings of a column. */
  static String bareName(String policy) {
    return policy.indexOf('{') < 0 ? policy : policy.substring(0, policy.indexOf('{')).strip();
  }
}
