package dev.cellveil.internal.adapters;

/** How a policy meets one column, for the column's record. */
public final class ColumnUse {
  /** With the column's settings, as it is opened. */
  public final String policy;

  /** The policy's {@code check}, or empty where the key is not at hand. */
  public final String check;

  /** The context's column: null if there is no context, and empty for an expression. */
  public final String context;

  /** The engine's name for the type of the values, or null if the tokens have that type too. */
  public final String valueType;

  public ColumnUse(String policy, String check, String context, String valueType) {
    this.policy = policy;
    this.check = check;
    this.context = context;
    this.valueType = valueType;
  }
}
