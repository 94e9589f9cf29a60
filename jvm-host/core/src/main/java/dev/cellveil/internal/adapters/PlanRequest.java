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

  /** The contexts of some of those columns. */
  public final Map<String, String> contexts;

  /** If not empty, the rules or columns to work on. */
  public final List<String> only;

  /** Columns that need no rule, beside the file's. */
  public List<String> readable = List.of();

  /** Whether the fields are only some of the table's. */
  public boolean partial;

  public PlanRequest(
      Operation operation,
      String table,
      Map<String, String> rules,
      Map<String, String> contexts,
      List<String> only) {
    this.operation = operation;
    this.table = table;
    this.rules = rules;
    this.contexts = contexts;
    this.only = only;
  }
}
