package dev.cellveil.bench;

import dev.cellveil.Cellveil;
import dev.cellveil.Policy;
import java.util.Set;
import java.util.function.UnaryOperator;
import org.bouncycastle.crypto.fpe.FPEFF1Engine;

/**
 * FF1 beside BouncyCastle at every length from 6 to 200. JMH would need an hour for that many
 * cases, so the two take turns in one JVM and each keeps its best time.
 */
final class LengthSweep {
  private static final int SHORTEST = 6;
  private static final int LONGEST = 200;
  private static final int PASSES = 6;
  private static final int ROWS = 300;
  private static final Set<Integer> SHOWN = Set.of(6, 9, 16, 32, 64, 100, 200);

  /** Keeps the results alive. */
  static volatile int sink;

  private LengthSweep() {}

  static void run(Report report) {
    try (Cellveil cellveil = Samples.cellveil()) {
      sweep(report, cellveil.open("digits"), "9", 10);
      sweep(report, cellveil.open("alnum"), "*", 62);
    }
  }

  private static void sweep(Report report, Policy policy, String shape, int radix) {
    FPEFF1Engine engine = Samples.bouncyCastle(radix);
    UnaryOperator<byte[]> peer =
        numerals -> {
          byte[] token = new byte[numerals.length];
          engine.processBlock(numerals, 0, token.length, token, 0);
          return token;
        };
    byte[][] values = Samples.shaped(shape.repeat(LONGEST));
    byte[][] numerals = Samples.numerals(values);
    double[] ours = new double[LONGEST + 1];
    double[] theirs = new double[LONGEST + 1];
    for (int pass = 0; pass < PASSES; pass++) {
      for (int length = SHORTEST; length <= LONGEST; length++) {
        double our = time(value -> Rows.protect(policy, value), values, length);
        double their = time(peer, numerals, length);
        ours[length] = pass == 0 ? our : Math.min(ours[length], our);
        theirs[length] = pass == 0 ? their : Math.min(theirs[length], their);
      }
    }

    int worst = SHORTEST;
    for (int length = SHORTEST; length <= LONGEST; length++) {
      if (theirs[length] / ours[length] < theirs[worst] / ours[worst]) {
        worst = length;
      }
    }
    String format = policy.info().name();
    report.heading("FF1 " + format + ", by length");
    for (int length = SHORTEST; length <= LONGEST; length++) {
      if (SHOWN.contains(length) || length == worst) {
        String which = ", " + length + " " + format + (length == worst ? " (the worst)" : "");
        report.add("BouncyCastle FF1" + which, theirs[length], "");
        report.add("FF1 protect" + which, ours[length], "BouncyCastle FF1" + which);
      }
    }
  }

  private static double time(UnaryOperator<byte[]> protect, byte[][] source, int length) {
    byte[][] rows = new byte[ROWS][length];
    for (int row = 0; row < ROWS; row++) {
      System.arraycopy(source[row], 0, rows[row], 0, length);
    }
    int sum = 0;
    long start = System.nanoTime();
    for (byte[] row : rows) {
      sum += protect.apply(row)[0];
    }
    long elapsed = System.nanoTime() - start;
    sink = sum;
    return (double) elapsed / ROWS;
  }
}
