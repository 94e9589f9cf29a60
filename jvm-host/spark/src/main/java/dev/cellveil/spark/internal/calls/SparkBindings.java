package dev.cellveil.spark.internal.calls;

import dev.cellveil.internal.audit.Caller;
import dev.cellveil.internal.audit.Sink;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.Bindings;
import dev.cellveil.internal.sql.SqlEngine;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.engine.Usage;
import java.util.function.LongConsumer;

/** Gives a call this JVM's engines and the driver's counters. */
final class SparkBindings extends Bindings {
  private final Setup setup;
  private final Usage usage;

  SparkBindings(SqlFunction function, Setup setup, Usage usage) {
    super(function, "concat(column)", 0);
    this.setup = setup;
    this.usage = usage;
  }

  @Override
  protected SqlEngine engine(String policy, byte[] key) {
    return function.takesKey ? Engine.inline(setup, policy, key) : Engine.of(setup);
  }

  @Override
  protected LongConsumer counter(String policy, boolean ofFailures) {
    return usage.counter(function.takesUrl ? Binding.BY_URL : policy, ofFailures);
  }

  /** A plain UDF that no driver registered under this policy file writes the log where it runs. */
  @Override
  protected Caller caller(Sink sink) {
    return usage.isLoggedTo(sink) ? null : Caller.ofProcess("spark");
  }

  @Override
  protected void check(Binding binding) {
    Sink sink = function.takesKey ? null : Engine.of(setup).sink;
    if (function.takesKey || (sink != null && usage.isLoggedTo(sink))) {
      usage.admit();
    }
  }
}
