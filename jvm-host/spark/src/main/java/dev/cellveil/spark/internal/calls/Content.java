package dev.cellveil.spark.internal.calls;

import dev.cellveil.internal.sql.SqlFunction;

/** What cells are made of. Where several kinds meet, the later one here counts. */
public enum Content {
  UNTOLD,
  TOKENS,
  /** Tokens of cells that are lists, which may be cut and joined. */
  TOKEN_LISTS,
  EDITED_TOKENS,
  REVEALED;

  static Content madeBy(Call call) {
    if (call.function.returnsTokens()) {
      return call.record == null ? TOKENS : of(call.record);
    }
    return call.function == SqlFunction.TOKEN_VERSION ? UNTOLD : REVEALED;
  }

  public static Content of(String record) {
    if (!ColumnRecords.isOfTokens(record)) {
      return REVEALED;
    }
    return ColumnRecords.member(record, "split") == null ? TOKENS : TOKEN_LISTS;
  }

  public Content or(Content other) {
    return compareTo(other) < 0 ? other : this;
  }
}
