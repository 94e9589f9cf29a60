package dev.cellveil.bench;

import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import org.bouncycastle.crypto.fpe.FPEFF1Engine;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.OperationsPerInvocation;

/** FF1 on 16 digits. */
public class Ff1Bench extends Rows {
  private final Policy policy = Samples.cellveil().open("digits");
  private final FPEFF1Engine engine = Samples.bouncyCastle(10);
  private final byte[][] values = Samples.shaped("9".repeat(16));
  private final byte[][] numerals = Samples.numerals(values);
  private final byte[][] contexts = Samples.shaped("a".repeat(8));

  @Benchmark
  public byte[] bouncyCastle() {
    byte[] token = new byte[16];
    engine.processBlock(next(numerals), 0, token.length, token, 0);
    return token;
  }

  @Benchmark
  public byte[] protect() {
    return protect(policy, next(values));
  }

  @Benchmark
  public byte[] reveal() {
    return reveal(policy, next(values));
  }

  @Benchmark
  public byte[] protectWithContext() {
    return policy.apply(Operation.PROTECT, ValueType.TEXT, next(values), sameRow(contexts));
  }

  @Benchmark
  @OperationsPerInvocation(Samples.COUNT)
  public byte[][] protectBatch() {
    return policy.applyBatch(Operation.PROTECT, ValueType.TEXT, values, null).values();
  }
}
