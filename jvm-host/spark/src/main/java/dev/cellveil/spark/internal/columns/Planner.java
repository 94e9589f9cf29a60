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
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.engine.Engine;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;

/** Matches a schema with the rules. The component does so, but for a policy file of version 1. */
public final class Planner {
  private static final int MOST_NAMED = 30;

  /** Spark's readers put the whole text of a malformed row here. */
  private static final List<Step> CORRUPT_RECORD = List.of(Step.named("_corrupt_record"));

  /** What Delta adds to the rows of a change feed. */
  private static final Set<String> OF_CHANGE_FEED =
      Set.of("_change_type", "_commit_version", "_commit_timestamp");

  /** To be shown as warnings. */
  public final List<String> notes = new ArrayList<>();

  final List<Leaf> leaves;

  private final Engine engine;
  private final StructType schema;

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
    Map<String, String> policies = new LinkedHashMap<>();
    Map<String, String> contexts = new HashMap<>();
    rules.forEach(
        (column, text) -> {
          GivenRule given = GivenRule.of(column, text);
          policies.put(column, given.policy);
          contexts.put(column, given.context);
        });
    return plan(new PlanRequest(operation, table == null ? "" : table, policies, contexts, only));
  }

  /** As for revealing, but a field that has no rule only has its name added to a list. */
  public List<Target> forVerifying(String table, List<String> withoutRule) {
    if (engine.fileVersion() == 1) {
      List<Target> targets = forHelper(Operation.REVEAL, null, table);
      without(targets).forEach(leaf -> withoutRule.add(leaf.name()));
      return targets;
    }
    Supplier<PlanRequest> asking =
        () ->
            new PlanRequest(
                Operation.REVEAL, table == null ? "" : table, Map.of(), Map.of(), List.of());
    for (Leaf leaf : leaves) {
      PlanRequest alone = asking.get();
      // A partial plan waits for a rule's context, and would not judge the keys of a map.
      alone.partial = !leaf.path.contains(Step.KEY);
      try {
        engine.rules().plan(alone, List.of(field(leaf)));
      } catch (CellveilException e) {
        if (e.kind() != ErrorKind.INVALID_VALUE) {
          throw e;
        }
        if (!isOfChangeFeed(leaf)) {
          withoutRule.add(leaf.name());
        }
      }
    }
    PlanRequest whole = asking.get();
    whole.readable = withoutRule.stream().map(name -> name.replace("*", "\\*")).collect(toList());
    List<Target> targets = plan(whole);
    for (Leaf leaf : without(targets)) {
      if (ColumnRecords.isOfTokens(leaf.record()) && !withoutRule.contains(leaf.name())) {
        withoutRule.add(leaf.name());
      }
    }
    return targets;
  }

  private List<Target> plan(PlanRequest request) {
    if (request.operation != Operation.PROTECT) {
      Stream<String> ofFeed = leaves.stream().filter(Planner::isOfChangeFeed).map(Leaf::name);
      request.readable = Stream.concat(request.readable.stream(), ofFeed).collect(toList());
    }
    TablePlan plan =
        engine.rules().plan(request, leaves.stream().map(Planner::field).collect(toList()));
    notes.addAll(plan.notes);
    List<Target> targets = new ArrayList<>();
    for (TablePlan.Assignment each : plan.assignments) {
      Leaf context = each.context.isPresent() ? leaves.get(each.context.getAsInt()) : null;
      String policy = each.rule.policy() + each.settings;
      VersionColumn versions =
          each.versionColumn()
              .map(
                  name ->
                      new VersionColumn(
                          name, schema.getFieldIndex(name).isDefined(), each.isWhole()))
              .orElse(null);
      targets.add(new Target(leaves.get(each.field), each.inside, policy, context, versions, null));
    }
    return targets;
  }

  /** A VARIANT passes for text, so that a rule for a field inside it is met, and refused. */
  private static Field field(Leaf leaf) {
    return new Field(leaf.path, leaf.type instanceof StringType || leaf.isVariant());
  }

  private static boolean isOfChangeFeed(Leaf leaf) {
    return OF_CHANGE_FEED.contains(leaf.name()) && leaf.record() == null;
  }

  /** A leaf that is no target, though its record says that a version column speaks for it. */
  Optional<Leaf> versionedBeside(List<Target> targets) {
    return without(targets).stream()
        .filter(leaf -> ColumnRecords.isVersioned(leaf.record()))
        .findFirst();
  }

  private List<Leaf> without(List<Target> targets) {
    Set<Leaf> changed = new HashSet<>();
    targets.forEach(target -> changed.add(target.leaf));
    return leaves.stream().filter(leaf -> !changed.contains(leaf)).collect(toList());
  }

  /** As in the command line, a chosen column keeps its rule's context and null values. */
  private List<Target> byFirstVersion(Map<String, String> columns) {
    List<ColumnRule> rules = engine.library.columns();
    List<Target> targets = new ArrayList<>();
    if (columns == null) {
      rules.forEach(
          rule ->
              targets.add(target(rule.column(), GivenRule.of(rule.column(), rule.policy()), rule)));
    } else {
      columns.forEach(
          (column, text) -> {
            ColumnRule same =
                rules.stream()
                    .filter(rule -> ColumnPath.same(schema, rule.column(), column))
                    .min(Comparator.comparing(rule -> !rule.column().equals(column)))
                    .orElse(null);
            targets.add(target(column, GivenRule.of(column, text), same));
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
  private Target target(String column, GivenRule given, ColumnRule rule) {
    if (rule == null) {
      return target(column, given.policy, given.context, engine.library.nullValues());
    }
    String context = given.context == null ? rule.context().orElse(null) : given.context;
    return target(column, given.policy, context, rule.nullValues());
  }

  /** Applies a rule of a version 1 file. {@code context} may be null. */
  Target target(String column, String policy, String context, List<String> markers) {
    Leaf leaf = ColumnPath.leaf(schema, leaves, column);
    try {
      engine.library.describe(policy);
      Leaf source = context == null ? null : ColumnPath.leaf(schema, leaves, context);
      return new Target(leaf, "", policy, source, null, markers);
    } catch (CellveilException e) {
      throw e.at(leaf.place());
    }
  }

  /** A version 2 file has said what is readable, but a wildcard may have said too much. */
  private void noteReadable(List<Target> targets, boolean first) {
    List<Leaf> left = without(targets);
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
