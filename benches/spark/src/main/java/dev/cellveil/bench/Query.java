package dev.cellveil.bench;

import static java.util.stream.Collectors.joining;

import java.util.Arrays;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** Times a whole query. Nothing is subtracted, and nothing is prepared unless it runs. */
final class Query {
  final String name;
  private final LongSupplier prepare;
  private final Supplier<Runnable> plan;
  private long values;
  private long best = Long.MAX_VALUE;

  /** {@code prepare} runs once and gives the number of values. Only the planned work is timed. */
  Query(String name, LongSupplier prepare, Supplier<Runnable> plan) {
    this.name = name;
    this.prepare = prepare;
    this.plan = plan;
  }

  /** Sums the lengths of some expressions. */
  static Query summing(String name, Dataset<Row> rows, String... expressions) {
    String[] lengths = new String[expressions.length];
    Arrays.setAll(lengths, i -> "octet_length(" + expressions[i] + ") AS length" + i);
    return new Query(
        name,
        () -> rows.count() * expressions.length,
        () -> {
          Dataset<Row> each = rows.selectExpr(lengths);
          Dataset<Row> query =
              each.selectExpr(Arrays.stream(each.columns()).collect(joining(" + ", "sum(", ")")));
          query.queryExecution().executedPlan();
          return query::collectAsList;
        });
  }

  void time() {
    if (values == 0) {
      values = prepare.getAsLong();
    }
    Runnable work = plan.get();
    long start = System.nanoTime();
    work.run();
    best = Math.min(best, System.nanoTime() - start);
  }

  /** The time for one value in the best round. */
  double nanos() {
    return (double) best / values;
  }
}
