package dev.cellveil;

import dev.cellveil.internal.sandbox.Layout;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** An entry of {@code [columns]}. */
public final class ColumnRule {
  private final String column;
  private final String policy;
  private final String context;
  private final List<String> nullValues;
  private final Map<String, String> options;

  ColumnRule(Results results, int at) {
    column = results.string(at);
    policy = results.string(at + Layout.COLUMN_RULE_POLICY);
    boolean hasContext = results.flag(at + Layout.COLUMN_RULE_CONTEXT);
    context = hasContext ? results.string(at + Layout.COLUMN_RULE_CONTEXT_SOME) : null;
    nullValues = results.list(at + Layout.COLUMN_RULE_NULL_VALUES, Layout.LIST, results::string);
    options = Map.copyOf(results.pairs(at + Layout.COLUMN_RULE_OPTIONS, results::string));
  }

  /** A column's name or a dotted path. */
  public String column() {
    return column;
  }

  public String policy() {
    return policy;
  }

  /** The column that holds each row's context. */
  public Optional<String> context() {
    return Optional.ofNullable(context);
  }

  /** The file's {@code null_values} and the column's own. */
  public List<String> nullValues() {
    return nullValues;
  }

  /** How text files spell the column: {@code date_format} and {@code decimal_mark}, where set. */
  public Map<String, String> options() {
    return options;
  }

  @Override
  public String toString() {
    return column + " = " + policy;
  }
}
