package dev.cellveil.spark.internal.analysis;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.PolicyInfo;
import dev.cellveil.spark.internal.calls.CellveilExpression;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.Origin;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.support.Errors;
import dev.cellveil.spark.internal.support.Trees;
import dev.cellveil.spark.internal.support.Warnings;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;

/** Holds tokens to their key versions: one value has another token under each. */
final class VersionChecks {
  private static final String ONE_VERSION =
      "match on the revealed values, as in reveal(column, policy, NULL, key_version), or put the"
          + " data through reprotect_columns first, or write coalesce(column) if verify has shown"
          + " that it has one version";

  private final Lineage lineage;

  VersionChecks(Lineage lineage) {
    this.lineage = lineage;
  }

  /** {@code keys} are what the operator brings equal rows together by. */
  void checkOperator(LogicalPlan operator, List<Expression> keys) {
    Comparison.in(operator).forEach(this::checkComparison);
    Trees.eachExpression(operator, this::checkExpression);
    checkKeys(keys);
  }

  private void checkExpression(Expression node) {
    Comparison.in(node).forEach(this::checkComparison);
    CellveilExpression made = CellveilExpression.of(node);
    if (made != null && made.version() != null) {
      checkCall(made, lineage.inputOf(node));
    } else if (node instanceof AggregateExpression && ((AggregateExpression) node).isDistinct()) {
      checkKeys(Trees.children(Trees.children(node).get(0)));
    }
  }

  /** A constant is wrong after a rotation, and after a join another table's column may be. */
  private void checkCall(CellveilExpression made, Origin tokens) {
    Set<Object> given = lineage.versions.of(made.version());
    if (!isVersioned(tokens) || tokens.versions.contains(RowVersions.LOST) || fits(tokens, given)) {
      return;
    }
    String problem = "the key version is not the one that came with these tokens";
    String remedy =
        "pass the version column of their own table, or coalesce(column) in place of the tokens if"
            + " you know their version";
    if (given.stream().allMatch(one -> one instanceof Integer || lineage.versions.isStored(one))) {
      throw refusal(made.call().place, problem, remedy);
    }
    Warnings.log(
        made.call().place + ": " + problem + ", and a wrong one gives wrong values", remedy);
  }

  private void checkComparison(Comparison comparison) {
    Map<List<Integer>, Origin> others = lineage.origins(comparison.right);
    lineage
        .origins(comparison.left)
        .forEach(
            (path, tokens) -> {
              Origin against = Origin.at(others, path);
              String policy = mayMiss(tokens, against);
              if (policy != null
                  && !isSearch(against)
                  && !isNoToken(ValueOrigins.uncast(comparison.right))) {
                warn(
                    policy,
                    "so a join or a lookup on them can miss rows, and a MERGE can insert duplicates");
              }
            });
  }

  /** The policy of the tokens, if a value's may differ from its token on the other side. */
  private static String mayMiss(Origin tokens, Origin other) {
    if (!isVersioned(tokens)) {
      return ofMixedVersions(tokens);
    }
    boolean sameVersion = tokens.versions.size() == 1 && tokens.versions.equals(other.versions);
    // Two references to one common table have the same sources, and yet other rows.
    boolean sameRow = tokens.call != null || other.call != null;
    return (sameVersion && (sameRow || RowVersions.isConstant(tokens.versions)))
            || (other.call != null && !other.call.call().function.returnsTokens())
        ? null
        : policyOf(tokens);
  }

  private static boolean isSearch(Origin tokens) {
    return tokens.call != null && tokens.call.call().function.returnsArray;
  }

  private static boolean isNoToken(Expression other) {
    if (!(other instanceof Literal)) {
      return false;
    }
    Object constant = ((Literal) other).value();
    try {
      return constant == null || Engine.of(Settings.current()).isNullMarker(constant.toString());
    } catch (CellveilException noPolicyFile) {
      return false;
    }
  }

  private void checkKeys(List<Expression> keys) {
    for (Expression key : keys) {
      for (Origin tokens : lineage.origins(key).values()) {
        String policy = ofMixedVersions(tokens);
        if (policy != null) {
          warn(policy, "so equal values can stay apart in a GROUP BY or a DISTINCT");
        }
      }
    }
  }

  /** The policy of the tokens if they may be under more than one version, and otherwise null. */
  private static String ofMixedVersions(Origin tokens) {
    if (isVersioned(tokens)) {
      return RowVersions.isConstant(tokens.versions) ? null : policyOf(tokens);
    }
    String policy = tokens.call == null ? policyOf(tokens) : null;
    return policy != null && hasMoved(policy) ? policy : null;
  }

  /** Whether a policy gives tokens to match on, which a rotation has changed. */
  private static boolean hasMoved(String policy) {
    try {
      Engine engine = Engine.of(Settings.current());
      PolicyInfo info = engine.library.describe(policy);
      boolean canMove = engine.fileVersion() > 1 && info.deterministic() && info.followsPrimary();
      return canMove
          && !engine.rules().setting("versioned").contains(policy)
          && engine.primaryOf(policy) > 1;
    } catch (CellveilException cannotTell) {
      return false;
    }
  }

  private static void warn(String policy, String consequence) {
    Warnings.log(
        "tokens of policy \"" + policy + "\" may be under different key versions, " + consequence,
        ONE_VERSION);
  }

  /** Refuses to write tokens beside another version than their own, in a column with a record. */
  void checkWrite(String place, String record, Origin tokens, Map<String, Expression> row) {
    Set<Object> implied = Set.of(ColumnRecords.impliedVersion(record));
    if (!ColumnRecords.isVersioned(record)) {
      if (isVersioned(tokens) && !fits(tokens, implied)) {
        throw refusal(
            place,
            "the new tokens follow the primary key, and the column's record says that its own do not",
            "have the table gain its version column first: call rotate_table, or write the result"
                + " of reprotect_columns to a new table");
      }
      return;
    }
    String name = RowVersions.columnOf(record, row.keySet());
    Set<Object> given = name == null ? Set.of(0) : lineage.versions.of(row.get(name));
    boolean mayBeNull = fits(tokens, implied) && given.equals(Set.of(0));
    if (!fits(tokens, given) && !mayBeNull && !tokens.versions.contains(RowVersions.LOST)) {
      throw refusal(
          place,
          "its row would not state the key version that made its tokens",
          "write the tokens and their version column together, as protect_columns gives them, or as"
              + " in SET ssn = protect(value, 'ssn', NULL, key_version); if they do agree, write"
              + " coalesce(column)");
    }
  }

  /** New data may leave the version out, as an extract that nobody is to reveal does. */
  void checkNewData(Map<String, Expression> row) {
    row.forEach(
        (name, value) -> {
          String place = "writing column \"" + name + "\"";
          for (Origin tokens : lineage.origins(value).values()) {
            String record =
                tokens.records.stream().filter(ColumnRecords::isVersioned).findAny().orElse(null);
            if (record != null && RowVersions.columnOf(record, row.keySet()) != null) {
              checkWrite(place, record, tokens, row);
            } else if (record != null) {
              Warnings.log(
                  place + " without its version column, so its tokens cannot be revealed",
                  "keep that column, under its own name");
            }
          }
        });
  }

  private static IllegalArgumentException refusal(String place, String problem, String remedy) {
    return Errors.forSpark(place, ErrorKind.INVALID_ARGUMENT.error(problem, remedy));
  }

  private static boolean fits(Origin tokens, Set<Object> given) {
    return given.containsAll(tokens.versions);
  }

  private static boolean isVersioned(Origin tokens) {
    return tokens.records.stream().anyMatch(ColumnRecords::isVersioned);
  }

  private static String policyOf(Origin tokens) {
    return tokens.records.stream()
        .filter(ColumnRecords::isOfTokens)
        .map(record -> ColumnRecords.member(record, "policy"))
        .findFirst()
        .orElse(null);
  }
}
