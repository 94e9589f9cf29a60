package dev.cellveil.internal.audit;

import dev.cellveil.BatchResult;
import dev.cellveil.CellveilException;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;

/** Counts the calls that the library's own users make on one policy. */
public final class PolicyLog {
  private final Sink sink;
  private final String policy;
  private final Map<List<String>, Tally> tallies = new ConcurrentHashMap<>();

  public PolicyLog(Sink sink, String policy) {
    this.sink = sink;
    this.policy = policy;
  }

  /** Makes a call on one value or on a batch. The target is null but for a reprotect. */
  public <T> T count(String operation, String target, Supplier<T> call) {
    Tally tally =
        tallies.computeIfAbsent(
            Arrays.asList(operation, target),
            absent -> new Tally(sink, Caller.ofProcess("java"), policy, target, operation));
    try {
      tally.admit();
      T result = call.get();
      if (result instanceof BatchResult) {
        BatchResult batch = (BatchResult) result;
        tally.done(Arrays.stream(batch.valuesOrNull()).filter(Objects::nonNull).count());
        tally.failed(batch.failures().size());
      } else if (result != null) {
        tally.done(1);
      }
      return result;
    } catch (CellveilException e) {
      tally.failed(1);
      throw tally.stop(e);
    }
  }
}
