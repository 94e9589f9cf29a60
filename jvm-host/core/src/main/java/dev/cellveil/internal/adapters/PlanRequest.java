package dev.cellveil.internal.adapters;

import dev.cellveil.Operation;
import java.util.List;
import java.util.Map;

/** What the user asked of a whole table, beyond the policy file. */
public final class PlanRequest {
  public final Operation operation;

  /** An entry of {@code [tables]}, or empty for none. */
  public final String table;

  /** Policies by column, which come before the file's rules. */
  public final Map<String, String> rules;

  public final List<String> readable;

  /** If not empty, the rules or columns to work on. */
  public final List<String> only;

  /** Whether the fields are only some of the table's. */
  public final boolean partial;

  public PlanRequest(
      Operation operation,
      String table,
      Map<String, String> rules,
      List<String> readable,
      List<String> only,
      boolean partial) {
    this.operation = operation;
    this.table = table;
    this.rules = rules;
    this.readable = readable;
    this.only = only;
    this.partial = partial;
  }
}
