package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.identifier;

import dev.cellveil.internal.adapters.Step;
import java.util.List;
import java.util.function.UnaryOperator;

/** SQL that asks something of each cell that one row has at a leaf, in arrays and maps too. */
public final class Cells {
  private Cells() {}

  /** An array of the answers. */
  public static String each(Leaf leaf, UnaryOperator<String> question) {
    return ask(
        leaf,
        cell -> "array(" + question.apply(cell) + ")",
        answers -> "coalesce(flatten(" + answers + "), array())");
  }

  /** The first answer that is not NULL. */
  static String first(Leaf leaf, UnaryOperator<String> question) {
    return ask(leaf, question, answers -> "get(array_compact(" + answers + "), 0)");
  }

  private static String ask(Leaf leaf, UnaryOperator<String> question, UnaryOperator<String> join) {
    UnaryOperator<String> unpadded =
        leaf.isPadded() ? cell -> question.apply("rtrim(" + cell + ")") : question;
    String column = leaf.path.get(0).name;
    String sql = leaf.path.size() == 1 ? identifier(column) : SqlText.struct(column);
    return descend(sql, leaf.path, 1, unpadded, join);
  }

  private static String descend(
      String sql,
      List<Step> path,
      int done,
      UnaryOperator<String> question,
      UnaryOperator<String> join) {
    if (done == path.size()) {
      return question.apply(sql);
    }
    Step step = path.get(done);
    if (step.kind == Step.Kind.NAME) {
      return descend(sql + "." + identifier(step.name), path, done + 1, question, join);
    }
    String items =
        step.kind == Step.Kind.ELEMENT
            ? sql
            : (step.kind == Step.Kind.KEY ? "map_keys(" : "map_values(") + sql + ")";
    String item = ColumnRewrite.variable(path.subList(0, done + 1));
    return join.apply(
        ColumnRewrite.transform(items, item, descend(item, path, done + 1, question, join)));
  }
}
