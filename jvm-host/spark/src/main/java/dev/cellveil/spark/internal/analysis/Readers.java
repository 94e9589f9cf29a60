package dev.cellveil.spark.internal.analysis;

import dev.cellveil.spark.internal.support.Trees;
import java.util.Objects;
import org.apache.spark.sql.catalyst.CurrentUserContext;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.util.Utils;

/** Tells which branch of a view its reader gets, and so whether that is values or tokens. */
final class Readers {
  private Readers() {}

  /** The result of a condition that depends on {@code current_user()} alone, and otherwise null. */
  static Boolean decide(Expression condition) {
    if (!condition.resolved() || !condition.exists(Readers::isUser)) {
      return null;
    }
    String name =
        Objects.requireNonNullElseGet(
            CurrentUserContext.CURRENT_USER().get(), Utils::getCurrentUserName);
    Expression known = Trees.rewrite(condition, node -> isUser(node) ? Trees.literal(name) : node);
    return known.foldable() ? (Boolean) known.eval(null) : null;
  }

  private static boolean isUser(Expression node) {
    return Trees.kind(node).equals("CurrentUser");
  }
}
