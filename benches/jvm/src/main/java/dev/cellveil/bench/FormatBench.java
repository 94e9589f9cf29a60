package dev.cellveil.bench;

import dev.cellveil.Policy;
import java.util.Map;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Setup;

/** FF1 formats on values of 16 characters. */
public class FormatBench extends Rows {
  private static final Map<String, String> SHAPES =
      Map.of(
          "text", "Aaaaaaa Aaaaaaaa",
          "email", "aaaa.aaaaa@ex.io",
          "card", "4999999999999999");

  @Param({"text", "email", "card"})
  public String format;

  private Policy policy;
  private byte[][] values;

  @Setup
  public void open() {
    policy = Samples.cellveil().open(format);
    values = Samples.shaped(SHAPES.get(format));
  }

  @Benchmark
  public byte[] protect() {
    return protect(policy, next(values));
  }
}
