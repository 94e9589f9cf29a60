package dev.cellveil.internal.adapters;

import dev.cellveil.ColumnRule;
import dev.cellveil.Operation;
import java.util.List;

/**
 * The component's {@code rules} interface: which policy protects which column, and the record that
 * data keeps of it. No call needs a key. A component may lack the interface, and then reads only
 * policy files of version 1.
 */
public interface Rules {
  static Rules of(Internals.Owner cellveil) {
    return Internals.of(cellveil).rules();
  }

  /** Whether the component has the interface, and so takes settings after a policy's name. */
  boolean available();

  /** The policy file's version: 1 or 2. */
  int fileVersion();

  /** A setting such as {@code must_encrypt.paths}. Empty if the file or the component lacks it. */
  List<String> setting(String name);

  /** Matches a table's fields with the rules of a version 2 file. */
  TablePlan plan(PlanRequest request, List<Field> fields);

  /** The own rules of an entry of {@code [tables]}, in a version 2 file. */
  List<ColumnRule> tableRules(String table);

  /** The record of a column that the operation has made, or null if the component keeps none. */
  String writeRecord(Operation operation, ColumnUse use);

  /**
   * Refuses an operation that the column's record shows to be wrong, and otherwise returns the
   * policy to open. A component that keeps no records refuses nothing.
   */
  String checkRecord(Operation operation, ColumnUse use, String record);

  /** Logs the warnings that recent values gave rise to, which a busy policy does only at times. */
  void logNotes();
}
