package dev.cellveil.bench;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.regex.Pattern;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.profile.CompilerProfiler;
import org.openjdk.jmh.results.RunResult;
import org.openjdk.jmh.runner.Runner;
import org.openjdk.jmh.runner.RunnerException;
import org.openjdk.jmh.runner.options.ChainedOptionsBuilder;
import org.openjdk.jmh.runner.options.Options;
import org.openjdk.jmh.runner.options.OptionsBuilder;
import org.openjdk.jmh.runner.options.TimeValue;
import org.openjdk.jmh.runner.options.VerboseMode;

/** Runs the named groups of benchmarks, or all. Each case gets a new JVM. */
public final class JvmBench {
  private static final String BOUNCY_CASTLE = "BouncyCastle FF1";
  private static final List<String> DIRECTIONS = List.of("protect", "reveal");

  private static final int USUAL_WARM_UP_ROUNDS = 5;
  private static final int LONGEST_WARM_UP_ROUNDS = 20;

  /** Some compiling never stops, as JMH's own code gets hot. */
  private static final int SETTLED_COMPILER_MILLIS = 100;

  private final Report report = new Report();

  /** The case that heads the current table. */
  private String peer;

  private interface Group {
    void run() throws Exception;
  }

  private JvmBench() {}

  public static void main(String[] arguments) throws Exception {
    Map<String, Group> groups = new JvmBench().groups();
    List<String> chosen = arguments.length == 0 ? List.copyOf(groups.keySet()) : List.of(arguments);
    if (!groups.keySet().containsAll(chosen)) {
      System.err.println("the groups are: " + String.join(" ", groups.keySet()));
      System.exit(2);
    }
    System.out.println("Java " + Runtime.version() + ", one thread, AES-256, nanoseconds a value");
    for (String name : chosen) {
      groups.get(name).run();
    }
  }

  private Map<String, Group> groups() {
    Map<String, Group> groups = new LinkedHashMap<>();
    groups.put("start", FirstValue::run);
    groups.put("ff1", this::ff1);
    groups.put("formats", this::formats);
    groups.put("gcm", this::gcm);
    groups.put("batches", this::batches);
    groups.put("writers", this::writers);
    groups.put("contexts", this::contexts);
    groups.put("sizes", this::sizes);
    groups.put("lengths", () -> LengthSweep.run(report));
    groups.put("memory", MemoryRun::run);
    return groups;
  }

  private void ff1() throws RunnerException {
    table("FF1, 16 digits", BOUNCY_CASTLE, method(Ff1Bench.class, "bouncyCastle"));
    row("FF1 protect", method(Ff1Bench.class, "protect"));
    row("FF1 reveal", method(Ff1Bench.class, "reveal"));
    row("FF1 protect, in a batch", method(Ff1Bench.class, "protectBatch"));
  }

  private void formats() throws RunnerException {
    table("FF1 formats, 16 characters", "FF1 protect", method(Ff1Bench.class, "protect"));
    for (String format : List.of("text", "email", "card")) {
      row("FF1 protect, " + format, method(FormatBench.class, "protect").param("format", format));
    }
  }

  private void gcm() throws RunnerException {
    for (String direction : DIRECTIONS) {
      gcmTable("GCM " + direction + ", 32 bytes", direction);
      row("JCE " + direction + ", reused cipher", method(GcmBench.class, direction + "JceReused"));
      row("Tink " + direction, method(GcmBench.class, direction + "Tink"));
      row("GCM " + direction, method(GcmBench.class, direction));
    }
  }

  private void batches() throws RunnerException {
    batch("32 bytes", "32", "32", false);
    batch("25 to 120 bytes of text", "25", "120", true);
  }

  private void batch(String label, String shortest, String longest, boolean text)
      throws RunnerException {
    Function<String, ChainedOptionsBuilder> benchmark =
        name ->
            method(GcmBatchBench.class, name)
                .param("shortest", shortest)
                .param("longest", longest)
                .param("text", Boolean.toString(text));
    for (String direction : DIRECTIONS) {
      String name = "GCM " + direction + ", in a batch, " + label;
      String jce = "JCE " + direction + ", reused cipher, " + label;
      table(name, jce, benchmark.apply(direction + "JceReused"));
      row(name, benchmark.apply(direction));
    }
  }

  private void writers() throws RunnerException {
    gcmTable("GCM reveal, 32 bytes, shuffled", "reveal");
    row("GCM reveal, from 5,000 writers", method(GcmBench.class, "revealShuffled"));
  }

  private void gcmTable(String title, String direction) throws RunnerException {
    String name = "JCE " + direction + ", a new cipher a row";
    table(title, name, method(GcmBench.class, direction + "JcePerRow"));
  }

  private void contexts() throws RunnerException {
    String each = ", a context a row";
    table("FF1, 16 digits" + each, BOUNCY_CASTLE, method(Ff1Bench.class, "bouncyCastle"));
    row("FF1 protect" + each, method(Ff1Bench.class, "protectWithContext"));
    for (String direction : DIRECTIONS) {
      table(
          "GCM " + direction + ", 32 bytes" + each,
          "JCE " + direction + ", reused cipher" + each,
          method(GcmContextBench.class, direction + "JceReused"));
      row("GCM " + direction + each, method(GcmContextBench.class, direction));
    }
  }

  private void sizes() throws RunnerException {
    size("1 KB", 1 << 10);
    size("1 MB", 1 << 20);
  }

  private void size(String label, int bytes) throws RunnerException {
    String size = Integer.toString(bytes);
    for (String direction : DIRECTIONS) {
      String name = "GCM " + direction + ", " + label;
      table(
          name,
          "JCE " + direction + ", reused cipher, " + label,
          method(GcmSizeBench.class, direction + "JceReused").param("size", size));
      row(name, method(GcmSizeBench.class, direction).param("size", size));
    }
  }

  /** Starts a table with its peer, which is measured unless an earlier table has it. */
  private void table(String title, String name, ChainedOptionsBuilder benchmark)
      throws RunnerException {
    report.heading(title);
    peer = name;
    if (report.has(name)) {
      report.print(name, "");
    } else {
      report.add(name, medianNanos(benchmark), "");
    }
  }

  private void row(String name, ChainedOptionsBuilder benchmark) throws RunnerException {
    report.add(name, medianNanos(benchmark), peer);
  }

  private static ChainedOptionsBuilder method(Class<?> benchmarks, String method) {
    return new OptionsBuilder().include(Pattern.quote(benchmarks.getName() + "." + method) + "$");
  }

  /** Ours or a peer's, a case is run again with a longer warm-up if the JIT was still at work. */
  private static double medianNanos(ChainedOptionsBuilder benchmark) throws RunnerException {
    benchmark
        .mode(Mode.AverageTime)
        .timeUnit(TimeUnit.NANOSECONDS)
        .forks(1)
        .warmupTime(TimeValue.milliseconds(450))
        .measurementIterations(7)
        .measurementTime(TimeValue.milliseconds(120))
        .addProfiler(CompilerProfiler.class)
        .shouldFailOnError(true)
        .verbosity(VerboseMode.SILENT);
    for (int rounds = USUAL_WARM_UP_ROUNDS; ; rounds *= 2) {
      Options options =
          new OptionsBuilder().parent(benchmark.build()).warmupIterations(rounds).build();
      RunResult result = new Runner(options).runSingle();
      double compiling = result.getSecondaryResults().get("compiler.time.profiled").getScore();
      if (compiling < SETTLED_COMPILER_MILLIS || rounds >= LONGEST_WARM_UP_ROUNDS) {
        return result.getPrimaryResult().getStatistics().getPercentile(50);
      }
    }
  }
}
