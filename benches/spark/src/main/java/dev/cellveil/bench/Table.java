package dev.cellveil.bench;

import java.util.Locale;

/** Prints the results, a row at a time. */
final class Table {
  private static final String ROW = "%-44s %13s   %-30s %13s %7s   %s%n";

  Table() {
    System.out.printf(ROW, "Cellveil", "", "Beside", "", "Ratio", "Target");
  }

  /** A speed beside its peer's. The ratio is above 1 where Cellveil is the faster. */
  void compare(Query ours, Query peer) {
    compare(ours, peer, "");
  }

  void atLeast(double times, Query ours, Query peer) {
    compare(ours, peer, verdict(format("%.2f", times), peer.nanos() / ours.nanos() >= times));
  }

  void atMost(double times, Query ours, Query peer) {
    double taken = ours.nanos() / peer.nanos();
    String target = format("%.2f times as long, at most %.1f", taken, times);
    compare(ours, peer, verdict(target, taken <= times));
  }

  private void compare(Query ours, Query peer, String target) {
    String ratio = format("%.2f", peer.nanos() / ours.nanos());
    System.out.printf(ROW, ours.name, nanos(ours), peer.name, nanos(peer), ratio, target);
  }

  /** A figure that has a limit and not a ratio. */
  void limit(String what, String figure, String beside, String other, String limit, boolean met) {
    System.out.printf(ROW, what, figure, beside, other, "", verdict(limit, met));
  }

  static String format(String pattern, Object... values) {
    return String.format(Locale.ROOT, pattern, values);
  }

  private static String nanos(Query query) {
    return format("%,.0f ns", query.nanos());
  }

  private static String verdict(String target, boolean met) {
    return target + (met ? ": met" : ": MISSED");
  }
}
