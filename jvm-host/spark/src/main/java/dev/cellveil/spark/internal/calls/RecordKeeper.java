package dev.cellveil.spark.internal.calls;

import dev.cellveil.CellveilException;
import dev.cellveil.Operation;
import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.adapters.Rules;
import dev.cellveil.spark.internal.engine.Engine;
import java.util.function.Consumer;

/** Writes and checks the {@link ColumnRecords} of a query. */
public final class RecordKeeper {
  /** Whether the policy file is of version 2, under which a record can refuse. */
  public final boolean strict;

  private final Engine engine;
  private final Rules rules;
  private final Consumer<String> warn;
  private final String wayOut;

  /** For the helpers and views. */
  public RecordKeeper(Engine engine, Consumer<String> warn) {
    this(
        engine,
        warn,
        "drop it with withColumn(name, coalesce(name)), or from a nested field by casting its column to"
            + " its own type, written as text");
  }

  /** {@code wayOut} says how to go on in spite of a record. */
  RecordKeeper(Engine engine, Consumer<String> warn, String wayOut) {
    this.engine = engine;
    this.warn = warn;
    this.wayOut = wayOut;
    rules = engine.rules();
    strict = engine.fileVersion() > 1;
  }

  /**
   * {@code context} and {@code valueType} are as in {@link ColumnUse}. Under version 1 the driver
   * fetches no key that the query itself does not need there.
   */
  public ColumnUse use(String policy, String context, String valueType) {
    return new ColumnUse(policy, strict ? engine.checkOf(policy) : "", context, valueType);
  }

  /** Null if the component keeps no records. */
  public String write(Operation operation, ColumnUse use) {
    return rules.writeRecord(operation, use);
  }

  /**
   * Refuses what the record, which may be null, shows to be wrong, and returns the policy to call.
   * Under version 1 it only warns, and names the place.
   */
  public String admit(Operation operation, ColumnUse use, String record, String place) {
    try {
      String policy = record == null ? use.policy : rules.checkRecord(operation, use, record);
      return strict ? policy : use.policy;
    } catch (CellveilException e) {
      if (strict) {
        throw e.kind().error(e.problem(), e.remedy() + "; if the record is wrong, " + wayOut);
      }
      warn.accept(e.at(place).getMessage());
      return use.policy;
    }
  }
}
