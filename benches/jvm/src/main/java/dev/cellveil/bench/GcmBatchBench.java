package dev.cellveil.bench;

import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.Random;
import javax.crypto.Cipher;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Setup;

/** GCM on batches of short values. The peer's tokens are always binary, which costs it less. */
public class GcmBatchBench extends Rows {
  @Param("32")
  public int shortest;

  @Param("32")
  public int longest;

  @Param("false")
  public boolean text;

  private final Policy policy = Samples.cellveil().open("gcm");
  private final Jce jce = new Jce();
  private final byte[][] jceTokens = new byte[Samples.COUNT][];
  private Cipher reused;
  private ValueType type;
  private byte[][] values;
  private byte[][] tokens;

  @Setup
  public void makeTokens() throws GeneralSecurityException {
    reused = Jce.newCipher();
    type = text ? ValueType.TEXT : ValueType.BINARY;
    values = Samples.shaped("*".repeat(longest));
    Random random = new Random(1);
    for (int row = 0; row < values.length; row++) {
      values[row] = Arrays.copyOf(values[row], shortest + random.nextInt(longest - shortest + 1));
      jceTokens[row] = jce.encrypt(reused, values[row], null);
    }
    tokens = protect();
  }

  @Benchmark
  @OperationsPerInvocation(Samples.COUNT)
  public byte[][] protect() {
    return policy.applyBatch(Operation.PROTECT, type, values, null).values();
  }

  @Benchmark
  public byte[] protectJceReused() throws GeneralSecurityException {
    return jce.encrypt(reused, next(values), null);
  }

  @Benchmark
  @OperationsPerInvocation(Samples.COUNT)
  public byte[][] reveal() {
    return policy.applyBatch(Operation.REVEAL, type, tokens, null).values();
  }

  @Benchmark
  public byte[] revealJceReused() throws GeneralSecurityException {
    return jce.decrypt(reused, next(jceTokens), null);
  }
}
