package dev.cellveil.internal.sql;

import dev.cellveil.Cellveil;
import dev.cellveil.Policy;
import dev.cellveil.internal.audit.Tally;

/** A policy file or one inline policy, as an engine holds it. */
public interface SqlEngine {
  Cellveil library();

  /** Opens a policy with the engine's access, or a key's URL if the function takes one. */
  Policy open(SqlFunction function, String policy);

  /** The name of a policy of the file in this text, which may be a misplaced value. Else null. */
  default String knownName(String text) {
    String name = Tally.bareName(text);
    return name != null && library().policyNames().contains(name) ? name : null;
  }
}
