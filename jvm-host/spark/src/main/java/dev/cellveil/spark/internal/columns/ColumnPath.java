package dev.cellveil.spark.internal.columns;

import dev.cellveil.ErrorKind;
import dev.cellveil.internal.adapters.Step;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * Finds a column's name or dotted path in a schema, whose own names may hold dots. This is how the
 * rules of a version 1 file match, and the columns of any view.
 */
final class ColumnPath {
  private ColumnPath() {}

  /** Returns the steps along the path, with names as the schema spells them. */
  static List<Step> resolve(StructType schema, String path) {
    List<List<Step>> found = find(schema, path);
    if (found.size() == 1) {
      return found.get(0);
    }
    for (Leaf leaf : Leaf.of(schema)) {
      if (leaf.isVariant() && fold(path).startsWith(fold(leaf.name()) + ".")) {
        throw leaf.variantRefused();
      }
    }
    // Picking one of several would leave the others in the clear.
    throw ErrorKind.INVALID_ARGUMENT.error(
        (found.isEmpty() ? "no column" : "more than one column") + " is named \"" + path + "\"",
        "the DataFrame is " + schema.simpleString() + "; rename columns, or pass a map of them");
  }

  /** Whether a rule's path is a spelling of another, which the schema has. */
  static boolean same(StructType schema, String one, String other) {
    List<Step> steps = spelledOut(resolve(schema, other));
    List<List<Step>> found = find(schema, one);
    return fold(one).equals(fold(other))
        || (found.size() == 1 && spelledOut(found.get(0)).equals(steps));
  }

  /** Without the last steps into arrays and the values of maps, which a path need not spell. */
  private static List<Step> spelledOut(List<Step> steps) {
    int length = steps.size();
    while (List.of(Step.ELEMENT, Step.VALUE).contains(steps.get(length - 1))) {
      length--;
    }
    return steps.subList(0, length);
  }

  /** The values at a path, or in the arrays and the values of the maps that are there. */
  static Leaf leaf(StructType schema, List<Leaf> leaves, String path) {
    List<Step> steps = spelledOut(resolve(schema, path));
    for (Leaf leaf : leaves) {
      if (leaf.isUnder(steps) && spelledOut(leaf.path).size() == steps.size()) {
        return leaf;
      }
    }
    throw ErrorKind.WRONG_TYPE.error(
        "column \"" + path + "\" is a STRUCT, which is not supported",
        "give each of its fields a rule of its own, by a dotted path");
  }

  /** To the command line, "Card Number" and card_number are one name, but _id and id are not. */
  static String fold(String path) {
    return path.replaceAll("(?U)[\\s\\uFEFF-]", "")
        .replaceAll("(?<=[^.])_", "")
        .toLowerCase(Locale.ROOT);
  }

  /** Every reading of the path. */
  static List<List<Step>> find(StructType schema, String path) {
    List<List<Step>> found = matches(schema, path, false);
    if (found.isEmpty()) {
      found = matches(schema, path, true);
    }
    // In a map of maps, "value" may be read as the step of either, and both lead to one place.
    Map<List<Step>, List<Step>> distinct = new LinkedHashMap<>();
    found.forEach(steps -> distinct.putIfAbsent(spelledOut(steps), steps));
    return new ArrayList<>(distinct.values());
  }

  /** The step for a map's values is optional, so a field of theirs comes before either step. */
  private static List<List<Step>> matchesInMap(MapType map, String path, boolean ignoreCase) {
    List<List<Step>> found = after(Step.VALUE, matches(map.valueType(), path, ignoreCase));
    if (found.isEmpty() || path.contains(".")) {
      found.addAll(matchesFrom(Step.VALUE, map.valueType(), path, ignoreCase));
    }
    // In a map of maps, "key" is the outer one's.
    List<List<Step>> keys = matchesFrom(Step.KEY, map.keyType(), path, ignoreCase);
    boolean onlyInnerKeys = found.stream().allMatch(steps -> steps.contains(Step.KEY));
    return !keys.isEmpty() && onlyInnerKeys ? keys : found;
  }

  private static List<List<Step>> matches(DataType type, String path, boolean ignoreCase) {
    if (type instanceof ArrayType) {
      return after(Step.ELEMENT, matches(((ArrayType) type).elementType(), path, ignoreCase));
    }
    if (type instanceof MapType) {
      return matchesInMap((MapType) type, path, ignoreCase);
    }
    List<List<Step>> found = new ArrayList<>();
    if (type instanceof StructType) {
      for (StructField field : ((StructType) type).fields()) {
        found.addAll(matchesFrom(Step.named(field.name()), field.dataType(), path, ignoreCase));
      }
    }
    return found;
  }

  /** The readings of a path that spell out this step, which leads to this type. */
  private static List<List<Step>> matchesFrom(
      Step step, DataType type, String path, boolean ignoreCase) {
    List<List<Step>> rest = new ArrayList<>();
    String name = step.toString();
    if (path.regionMatches(ignoreCase, 0, name, 0, name.length())) {
      if (path.length() == name.length()) {
        rest.add(new ArrayList<>());
      } else if (path.charAt(name.length()) == '.') {
        rest = matches(type, path.substring(name.length() + 1), ignoreCase);
      }
    }
    return after(step, rest);
  }

  private static List<List<Step>> after(Step step, List<List<Step>> paths) {
    paths.forEach(steps -> steps.add(0, step));
    return paths;
  }
}
