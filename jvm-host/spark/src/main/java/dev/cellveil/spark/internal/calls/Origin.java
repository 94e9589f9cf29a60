package dev.cellveil.spark.internal.calls;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.UnaryOperator;

/** Where the cells at one path of a value come from, as {@code Lineage} finds it. */
public final class Origin {
  /** Cells that need no check: NULLs, and those whose record the query has dropped on purpose. */
  public static final Origin EXEMPT = new Origin(null, Set.of(), Set.of(), false, Content.UNTOLD);

  private static final Origin UNKNOWN = new Origin(null, Set.of(), Set.of(), true, Content.UNTOLD);

  /** The call that made every cell, or null. */
  public final CellveilExpression call;

  /** Each is true of some of the cells. A union or a conditional can bring several together. */
  public final Set<String> records;

  /** Where the key versions of any FF1 tokens come from. */
  public final Set<Object> versions;

  /** Whether some cells have no record, and so may be values or tokens. */
  public final boolean hasUnknown;

  public final Content content;

  private Origin(
      CellveilExpression call,
      Set<String> records,
      Set<Object> versions,
      boolean hasUnknown,
      Content content) {
    this.call = call;
    this.records = records;
    this.versions = versions;
    this.hasUnknown = hasUnknown;
    this.content = content;
  }

  public static Origin madeBy(CellveilExpression call, Set<Object> versions) {
    String record = call.call().record;
    return new Origin(
        call,
        record == null ? Set.of() : Set.of(record),
        versions,
        false,
        Content.madeBy(call.call()));
  }

  public static Origin stored(String record, Set<Object> versions) {
    return new Origin(null, Set.of(record), versions, false, Content.of(record));
  }

  /** The result of a function that is not followed further. */
  public static Origin derived(Content content) {
    return content == Content.UNTOLD
        ? EXEMPT
        : new Origin(null, Set.of(), Set.of(), false, content);
  }

  /** What is exempt as a whole is exempt in each of its fields. */
  public static Origin at(Map<List<Integer>, Origin> value, List<Integer> path) {
    for (int length = 0; length < path.size(); length++) {
      if (value.get(path.subList(0, length)) == EXEMPT) {
        return EXEMPT;
      }
    }
    return value.getOrDefault(path, UNKNOWN);
  }

  /** What holds whichever of these gives the value. */
  public static Map<List<Integer>, Origin> anyOf(List<Map<List<Integer>, Origin>> choices) {
    Set<List<Integer>> paths = new HashSet<>();
    choices.forEach(choice -> paths.addAll(choice.keySet()));
    Map<List<Integer>, Origin> found = new HashMap<>();
    for (List<Integer> path : paths) {
      found.put(path, choices.stream().map(choice -> at(choice, path)).reduce(EXEMPT, Origin::or));
    }
    return found;
  }

  public Origin or(Origin other) {
    if (this == EXEMPT || other == EXEMPT) {
      return this == EXEMPT ? other : this;
    }
    boolean alike = call != null && other.call != null && call.call().isLike(other.call.call());
    Set<String> both = new TreeSet<>(records);
    both.addAll(other.records);
    Set<Object> sources = new HashSet<>(versions);
    sources.addAll(other.versions);
    return new Origin(
        alike ? call : null,
        both,
        sources,
        hasUnknown || other.hasUnknown,
        content.or(other.content));
  }

  public static Map<List<Integer>, Origin> withoutRecords(
      Map<List<Integer>, Origin> value, UnaryOperator<Content> change) {
    Map<List<Integer>, Origin> found = new HashMap<>();
    value.forEach(
        (path, origin) ->
            found.put(
                path,
                new Origin(origin.call, Set.of(), Set.of(), false, change.apply(origin.content))));
    return found.isEmpty() ? Map.of(List.of(), EXEMPT) : found;
  }

  public static Map<List<Integer>, Origin> field(
      Map<List<Integer>, Origin> struct, Integer position) {
    if (struct.get(List.of()) == EXEMPT) {
      return struct;
    }
    Map<List<Integer>, Origin> found = new HashMap<>();
    struct.forEach(
        (path, origin) -> {
          if (!path.isEmpty() && path.get(0).equals(position)) {
            found.put(path.subList(1, path.size()), origin);
          }
        });
    return found;
  }

  public static Map<List<Integer>, Origin> struct(List<Map<List<Integer>, Origin>> fields) {
    Map<List<Integer>, Origin> found = new HashMap<>();
    for (int i = 0; i < fields.size(); i++) {
      for (Map.Entry<List<Integer>, Origin> inner : fields.get(i).entrySet()) {
        List<Integer> path = new ArrayList<>(inner.getKey());
        path.add(0, i);
        found.put(path, inner.getValue());
      }
    }
    return found;
  }
}
