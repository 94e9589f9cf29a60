package dev.cellveil.bench;

import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.ValueType;
import java.security.GeneralSecurityException;
import java.util.Random;
import javax.crypto.Cipher;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Param;
import org.openjdk.jmh.annotations.Setup;

/** GCM on large binary values, so that both sides have binary tokens. */
public class GcmSizeBench extends Rows {
  private static final int BYTES_IN_ALL = 4 << 20;

  /** HotSpot gives JCE its AES instructions only after this many calls, however long each is. */
  private static final int CALLS_BEFORE_INTRINSICS = 20_000;

  @Param("1024")
  public int size;

  private final Policy policy = Samples.cellveil().open("gcm");
  private final Jce jce = new Jce();
  private Cipher reused;
  private byte[][] values;
  private byte[][] tokens;
  private byte[][] jceTokens;

  @Setup
  public void makeTokens() throws GeneralSecurityException {
    reused = Jce.newCipher();
    byte[] small = new byte[64];
    byte[] large = new byte[size];
    for (int call = 0; call < CALLS_BEFORE_INTRINSICS; call++) {
      // Code that was compiled without meeting a large value is thrown away at the first.
      jce.decrypt(reused, jce.encrypt(reused, call % 500 == 0 ? large : small, null), null);
    }
    values = new byte[Math.min(256, BYTES_IN_ALL / size)][size];
    tokens = new byte[values.length][];
    jceTokens = new byte[values.length][];
    Random random = new Random(1);
    for (int row = 0; row < values.length; row++) {
      random.nextBytes(values[row]);
      tokens[row] = policy.apply(Operation.PROTECT, ValueType.BINARY, values[row], null);
      jceTokens[row] = jce.encrypt(reused, values[row], null);
    }
  }

  @Benchmark
  public byte[] protect() {
    return policy.apply(Operation.PROTECT, ValueType.BINARY, next(values), null);
  }

  @Benchmark
  public byte[] protectJceReused() throws GeneralSecurityException {
    return jce.encrypt(reused, next(values), null);
  }

  @Benchmark
  public byte[] reveal() {
    return policy.apply(Operation.REVEAL, ValueType.BINARY, next(tokens), null);
  }

  @Benchmark
  public byte[] revealJceReused() throws GeneralSecurityException {
    return jce.decrypt(reused, next(jceTokens), null);
  }
}
