package dev.cellveil.internal.adapters;

import dev.cellveil.ColumnRule;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;

/** Which policy works on which of a table's fields. */
public final class TablePlan {
  /** In the order of the fields. A field that has none stays as it is. */
  public final List<Assignment> assignments;

  /** To be shown as warnings. */
  public final List<String> notes;

  public TablePlan(List<Assignment> assignments, List<String> notes) {
    this.assignments = assignments;
    this.notes = notes;
  }

  /** A rule that matched a field. One field has several only if each has an {@link #inside}. */
  public static final class Assignment {
    /** An index into the fields. */
    public final int field;

    /** The path of a value in the JSON that the field holds, or empty for the whole cell. */
    public final String inside;

    public final ColumnRule rule;

    /** What follows the policy's name when it is opened for this column. */
    public final String settings;

    /** The index of the field that holds the context. */
    public final OptionalInt context;

    public Assignment(
        int field, String inside, ColumnRule rule, String settings, OptionalInt context) {
      this.field = field;
      this.inside = inside;
      this.rule = rule;
      this.settings = settings;
      this.context = context;
    }

    /**
     * The version column that governs it, as the data spells it or else as the policy file does.
     */
    public Optional<String> versionColumn() {
      return Optional.ofNullable(rule.options().get("version_column"));
    }

    /** False if the request left out another column that the same version column governs. */
    public boolean isWhole() {
      return !rule.options().containsKey("version_shared");
    }
  }
}
