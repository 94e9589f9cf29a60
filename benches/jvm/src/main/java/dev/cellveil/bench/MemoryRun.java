package dev.cellveil.bench;

import dev.cellveil.Cellveil;
import dev.cellveil.Policy;
import dev.cellveil.internal.adapters.Internals;
import java.lang.management.ManagementFactory;
import java.util.Arrays;
import java.util.Locale;

/** The live heap, which holds the guests' memory too, over 50 million values. */
final class MemoryRun {
  private static final int STEPS = 5;
  private static final int VALUES_PER_STEP = 10_000_000;

  private MemoryRun() {}

  static void run() {
    System.out.printf(
        Locale.ROOT,
        "%n%-52s %11s %9s%n",
        "Memory: ff1 and gcm, both ways",
        "heap KiB",
        "instances");
    byte[][] values = Samples.shaped("9".repeat(16));
    try (Cellveil cellveil = Samples.cellveil()) {
      Policy[] policies = {cellveil.open("digits"), cellveil.open("gcm")};
      for (int step = 1; step <= STEPS; step++) {
        for (int trip = 0; trip < VALUES_PER_STEP / 2; trip++) {
          Policy policy = policies[trip % policies.length];
          byte[] value = values[trip % values.length];
          if (!Arrays.equals(Rows.reveal(policy, Rows.protect(policy, value)), value)) {
            throw new AssertionError("a value did not come back");
          }
        }
        System.gc();
        System.out.printf(
            Locale.ROOT,
            "  %-50s %,11d %9d%n",
            String.format(Locale.ROOT, "after %,d values", step * VALUES_PER_STEP),
            ManagementFactory.getMemoryMXBean().getHeapMemoryUsage().getUsed() >> 10,
            Internals.of(cellveil).instanceCount());
      }
    }
  }
}
