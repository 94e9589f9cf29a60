package dev.cellveil.bench;

import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import java.security.GeneralSecurityException;
import javax.crypto.Cipher;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Setup;

/** As {@link GcmBench}, with 8 bytes of associated data that differ from row to row. */
public class GcmContextBench extends Rows {
  private final byte[][] values = Samples.shaped("*".repeat(32));
  private final byte[][] contexts = Samples.shaped("a".repeat(8));
  private final byte[][] tokens = new byte[values.length][];
  private final byte[][] jceTokens = new byte[values.length][];

  private final Policy policy = Samples.cellveil().open("gcm");
  private final Jce jce = new Jce();
  private Cipher reused;

  @Setup
  public void makeTokens() throws GeneralSecurityException {
    reused = Jce.newCipher();
    for (int row = 0; row < values.length; row++) {
      tokens[row] = policy.apply(Operation.PROTECT, ValueType.TEXT, values[row], contexts[row]);
      jceTokens[row] = jce.encrypt(reused, values[row], contexts[row]);
    }
  }

  @Benchmark
  public byte[] protect() {
    return policy.apply(Operation.PROTECT, ValueType.TEXT, next(values), sameRow(contexts));
  }

  @Benchmark
  public byte[] protectJceReused() throws GeneralSecurityException {
    return jce.encrypt(reused, next(values), sameRow(contexts));
  }

  @Benchmark
  public byte[] reveal() {
    return policy.apply(Operation.REVEAL, ValueType.TEXT, next(tokens), sameRow(contexts));
  }

  @Benchmark
  public byte[] revealJceReused() throws GeneralSecurityException {
    return jce.decrypt(reused, next(jceTokens), sameRow(contexts));
  }
}
