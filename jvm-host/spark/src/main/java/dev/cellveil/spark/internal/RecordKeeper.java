package dev.cellveil.spark.internal;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Operation;
import dev.cellveil.PolicyInfo;
import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.adapters.Rules;
import java.util.HashSet;
import java.util.Set;
import java.util.function.Consumer;

/** Writes and checks the {@link ColumnRecords} of one query, on the driver. */
final class RecordKeeper {
  /** Whether the policy file is of version 2, under which a record can refuse. */
  final boolean strict;

  private final Engine engine;
  private final Rules rules;
  private final Consumer<String> warn;

  /** Each attempt at such a key may wait for a service. */
  private final Set<String> keysOutOfReach = new HashSet<>();

  RecordKeeper(Engine engine, Consumer<String> warn) {
    this.engine = engine;
    this.warn = warn;
    rules = Rules.of(engine.library);
    strict = rules.fileVersion() > 1;
  }

  /** {@code context} and {@code valueType} are as in {@link ColumnUse}. */
  ColumnUse use(String policy, String context, String valueType) {
    return new ColumnUse(policy, check(policy), context, valueType);
  }

  /** Under version 1 the driver fetches no key that the query itself does not need there. */
  private String check(String policy) {
    PolicyInfo info = engine.library.describe(policy);
    String key = info.key().reference();
    if (!strict || info.method().equals("envelope") || keysOutOfReach.contains(key)) {
      return "";
    }
    try {
      return engine.open(policy).check();
    } catch (CellveilException e) {
      // Executors may have the key. If they fail the same way, they report it.
      if (e.kind() != ErrorKind.CHECK_MISMATCH) {
        keysOutOfReach.add(key);
      }
      return "";
    }
  }

  /** Null if the component keeps no records. */
  String write(Operation operation, ColumnUse use) {
    return rules.writeRecord(operation, use);
  }

  /**
   * Refuses what the record, which may be null, shows to be wrong, and returns the policy to call.
   * Under version 1 it only warns, and names the place.
   */
  String admit(Operation operation, ColumnUse use, String record, String place) {
    try {
      String policy = record == null ? use.policy : rules.checkRecord(operation, use, record);
      return strict ? policy : use.policy;
    } catch (CellveilException e) {
      if (strict) {
        throw new CellveilException(
            e.kind(),
            e.problem(),
            e.remedy()
                + "; if the record is wrong, drop it with withMetadata(column, {}), or from a"
                + " nested field by casting its column to its own type, written as text");
      }
      warn.accept(Errors.at(place, e).getMessage());
      return use.policy;
    }
  }
}
