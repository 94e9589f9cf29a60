package dev.cellveil.spark.internal;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** Finds a column's name or dotted path in a schema, whose own names may hold dots. */
final class ColumnPath {
  private static final String MAP_VALUE = "value";

  private ColumnPath() {}

  /**
   * Returns the field names along the path, as the schema spells them.
   *
   * @param throughCollections whether the path may pass through arrays and the values of maps
   */
  static List<String> resolve(StructType schema, String path, boolean throughCollections) {
    List<List<String>> found = find(schema, path, throughCollections);
    if (found.size() == 1) {
      return found.get(0);
    }
    // Picking one of several would leave the others in the clear.
    throw new CellveilException(
        ErrorKind.INVALID_ARGUMENT,
        (found.isEmpty() ? "no column" : "more than one column") + " is named \"" + path + "\"",
        "the DataFrame is " + schema.simpleString() + "; rename columns, or pass a map of them");
  }

  /** Whether two paths are spellings of one column. */
  static boolean same(StructType schema, String one, String other) {
    return fold(one).equals(fold(other))
        || find(schema, one, true).equals(find(schema, other, true));
  }

  /** To the command line, "Card Number" and card_number are one name, but _id and id are not. */
  private static String fold(String path) {
    return path.replaceAll("(?U)[\\s\\uFEFF-]", "")
        .replaceAll("(?<=[^.])_", "")
        .toLowerCase(Locale.ROOT);
  }

  private static List<List<String>> find(
      StructType schema, String path, boolean throughCollections) {
    List<List<String>> found = matches(schema, path, throughCollections, false);
    if (found.isEmpty()) {
      found = matches(schema, path, throughCollections, true);
    }
    return new ArrayList<>(new LinkedHashSet<>(found));
  }

  /** The command line names a map's values with a step of their own, which is optional here. */
  private static List<List<String>> matchesInMap(MapType map, String path, boolean ignoreCase) {
    List<List<String>> found = matches(map.valueType(), path, true, ignoreCase);
    int length = MAP_VALUE.length();
    if (path.regionMatches(ignoreCase, 0, MAP_VALUE, 0, length)) {
      if (path.startsWith(".", length)) {
        found.addAll(matches(map.valueType(), path.substring(length + 1), true, ignoreCase));
      } else if (path.length() == length && found.isEmpty()) {
        found.add(new ArrayList<>());
      }
    }
    return found;
  }

  private static List<List<String>> matches(
      DataType type, String path, boolean throughCollections, boolean ignoreCase) {
    if (throughCollections && type instanceof ArrayType) {
      return matches(((ArrayType) type).elementType(), path, true, ignoreCase);
    }
    if (throughCollections && type instanceof MapType) {
      return matchesInMap((MapType) type, path, ignoreCase);
    }
    List<List<String>> found = new ArrayList<>();
    if (!(type instanceof StructType)) {
      return found;
    }
    for (StructField field : ((StructType) type).fields()) {
      int length = field.name().length();
      if (!path.regionMatches(ignoreCase, 0, field.name(), 0, length)) {
        continue;
      }
      if (path.length() == length) {
        found.add(new ArrayList<>(List.of(field.name())));
      } else if (path.charAt(length) == '.') {
        String rest = path.substring(length + 1);
        for (List<String> inner : matches(field.dataType(), rest, throughCollections, ignoreCase)) {
          inner.add(0, field.name());
          found.add(inner);
        }
      }
    }
    return found;
  }
}
