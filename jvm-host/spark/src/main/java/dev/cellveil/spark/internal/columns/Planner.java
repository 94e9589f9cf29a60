package dev.cellveil.spark.internal.columns;

import static java.util.stream.Collectors.toList;

import dev.cellveil.CellveilException;
import dev.cellveil.ColumnRule;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.internal.adapters.Field;
import dev.cellveil.internal.adapters.PlanRequest;
import dev.cellveil.internal.adapters.Step;
import dev.cellveil.internal.adapters.TablePlan;
import dev.cellveil.spark.internal.engine.Engine;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;

/** Matches a schema with the rules. The component does so, but for a policy file of version 1. */
public final class Planner {
  private static final int MOST_NAMED = 30;

  /** Spark's readers put the whole text of a malformed row here. */
  private static final List<Step> CORRUPT_RECORD = List.of(Step.named("_corrupt_record"));

  /** To be shown as warnings. */
  public final List<String> notes = new ArrayList<>();

  private final Engine engine;
  private final StructType schema;
  private final List<Leaf> leaves;

  public Planner(Engine engine, StructType schema) {
    this.engine = engine;
    this.schema = schema;
    leaves = Leaf.of(schema);
  }

  /** Null {@code columns} means the file's rules, and a null {@code table} none of its tables. */
  public List<Target> forHelper(Operation operation, Map<String, String> columns, String table) {
    boolean first = engine.fileVersion() == 1;
    if (columns == null ? first && engine.library.columns().isEmpty() : columns.isEmpty()) {
      throw invalid(
          "there is no column to " + (operation == Operation.PROTECT ? "protect" : "reveal"),
          "list columns under [columns] in the policy file, or pass a map of columns to policies");
    }
    if (first && table != null) {
      throw invalid(
          "a table was named, but [tables] needs a policy file of version 2",
          "run `cellveil upgrade`, or leave the table out");
    }
    Map<String, String> given = columns == null ? Map.of() : columns;
    List<Target> targets =
        first
            ? byFirstVersion(columns)
            : byComponent(operation, table, given, List.copyOf(given.keySet()));
    if (operation == Operation.PROTECT) {
      noteReadable(targets, first);
    }
    return targets;
  }

  /** Under a version 2 file. If {@code only} is not empty, it names the rules or columns to use. */
  List<Target> byComponent(
      Operation operation, String table, Map<String, String> rules, List<String> only) {
    // A VARIANT passes for text, so that a rule for a field inside it is met, and refused.
    List<Field> fields =
        leaves.stream()
            .map(leaf -> new Field(leaf.path, leaf.type instanceof StringType || leaf.isVariant()))
            .collect(toList());
    PlanRequest request = new PlanRequest(operation, table == null ? "" : table, rules, only);
    TablePlan plan = engine.rules().plan(request, fields);
    notes.addAll(plan.notes);
    List<Target> targets = new ArrayList<>();
    for (TablePlan.Assignment each : plan.assignments) {
      Leaf context = each.context.isPresent() ? leaves.get(each.context.getAsInt()) : null;
      String policy = each.rule.policy() + each.settings;
      targets.add(new Target(leaves.get(each.field), each.inside, policy, context, null));
    }
    return targets;
  }

  /** As in the command line, a chosen column keeps its rule's context and null values. */
  private List<Target> byFirstVersion(Map<String, String> columns) {
    List<ColumnRule> rules = engine.library.columns();
    List<Target> targets = new ArrayList<>();
    if (columns == null) {
      rules.forEach(rule -> targets.add(target(rule.column(), rule.policy(), rule)));
    } else {
      columns.forEach(
          (column, policy) -> {
            ColumnRule same =
                rules.stream()
                    .filter(rule -> ColumnPath.same(schema, rule.column(), column))
                    .min(Comparator.comparing(rule -> !rule.column().equals(column)))
                    .orElse(null);
            targets.add(target(column, policy, same));
          });
    }
    Set<Leaf> changed = new HashSet<>();
    for (Target target : targets) {
      if (!changed.add(target.leaf)) {
        throw invalid(target.place() + " is named twice", "keep one entry for it");
      }
    }
    for (Target target : targets) {
      if (changed.contains(target.context)) {
        throw invalid(
            target.place() + ": its context, \"" + target.context.name() + "\", would change too",
            "take the context from a column that stays as it is");
      }
    }
    return targets;
  }

  /** {@code rule} is null for a column that {@code [columns]} does not name. */
  private Target target(String column, String policy, ColumnRule rule) {
    return rule == null
        ? target(column, policy, null, engine.library.nullValues())
        : target(column, policy, rule.context().orElse(null), rule.nullValues());
  }

  /** Applies a rule of a version 1 file. {@code context} may be null. */
  Target target(String column, String policy, String context, List<String> markers) {
    Leaf leaf = ColumnPath.leaf(schema, leaves, column);
    try {
      engine.library.describe(policy);
      Leaf source = context == null ? null : ColumnPath.leaf(schema, leaves, context);
      return new Target(leaf, "", policy, source, markers);
    } catch (CellveilException e) {
      throw e.at(leaf.place());
    }
  }

  /** A version 2 file has said what is readable, but a wildcard may have said too much. */
  private void noteReadable(List<Target> targets, boolean first) {
    Set<Leaf> changed = new HashSet<>();
    targets.forEach(target -> changed.add(target.leaf));
    List<Leaf> left = leaves.stream().filter(leaf -> !changed.contains(leaf)).collect(toList());
    if (first && !left.isEmpty()) {
      List<String> names =
          left.stream().limit(MOST_NAMED).map(leaf -> '"' + leaf.name() + '"').collect(toList());
      int more = left.size() - names.size();
      notes.add(
          "these columns stay readable: "
              + String.join(", ", names)
              + (more == 0 ? "" : " and " + more + " more")
              + "\nhint: `cellveil upgrade` makes a policy file of version 2, under which a column"
              + " that is neither ruled nor listed as readable stops the run");
    }
    if (left.stream().anyMatch(leaf -> leaf.path.equals(CORRUPT_RECORD))) {
      notes.add(
          "column \"_corrupt_record\" stays readable, and holds every value of a malformed row"
              + "\nhint: drop it, give it a policy, or read with the mode FAILFAST");
    }
  }

  private static CellveilException invalid(String problem, String remedy) {
    return ErrorKind.INVALID_ARGUMENT.error(problem, remedy);
  }
}
