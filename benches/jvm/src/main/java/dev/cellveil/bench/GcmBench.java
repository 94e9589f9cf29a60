package dev.cellveil.bench;

import com.google.crypto.tink.Aead;
import com.google.crypto.tink.KeysetHandle;
import com.google.crypto.tink.RegistryConfiguration;
import com.google.crypto.tink.aead.AeadConfig;
import com.google.crypto.tink.aead.PredefinedAeadParameters;
import dev.cellveil.Cellveil;
import dev.cellveil.Policy;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.Collections;
import java.util.Random;
import javax.crypto.Cipher;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;

/** GCM on 32 bytes. Cellveil's tokens are text; the peers' are binary, which costs them less. */
public class GcmBench extends Rows {
  private static final byte[] NO_DATA = {};

  private final byte[][] values = Samples.shaped("*".repeat(32));
  private final byte[][] tokens = new byte[values.length][];
  private final byte[][] jceTokens = new byte[values.length][];
  private final byte[][] tinkTokens = new byte[values.length][];

  private final Policy policy = Samples.cellveil().open("gcm");
  private final Jce jce = new Jce();
  private Cipher reused;
  private Aead tink;

  @Setup
  public void makeTokens() throws GeneralSecurityException {
    reused = Jce.newCipher();
    AeadConfig.register();
    tink =
        KeysetHandle.generateNew(PredefinedAeadParameters.AES256_GCM)
            .getPrimitive(RegistryConfiguration.get(), Aead.class);
    for (int row = 0; row < values.length; row++) {
      tokens[row] = protect(policy, values[row]);
      jceTokens[row] = jce.encrypt(reused, values[row], null);
      tinkTokens[row] = tink.encrypt(values[row], NO_DATA);
    }
  }

  @Benchmark
  public byte[] protect() {
    return protect(policy, next(values));
  }

  @Benchmark
  public byte[] protectJcePerRow() throws GeneralSecurityException {
    return jce.encrypt(Jce.newCipher(), next(values), null);
  }

  @Benchmark
  public byte[] protectJceReused() throws GeneralSecurityException {
    return jce.encrypt(reused, next(values), null);
  }

  @Benchmark
  public byte[] protectTink() throws GeneralSecurityException {
    return tink.encrypt(next(values), NO_DATA);
  }

  @Benchmark
  public byte[] reveal() {
    return reveal(policy, next(tokens));
  }

  @Benchmark
  public byte[] revealShuffled(Writers writers) {
    return reveal(policy, next(writers.tokens));
  }

  @Benchmark
  public byte[] revealJcePerRow() throws GeneralSecurityException {
    return jce.decrypt(Jce.newCipher(), next(jceTokens), null);
  }

  @Benchmark
  public byte[] revealJceReused() throws GeneralSecurityException {
    return jce.decrypt(reused, next(jceTokens), null);
  }

  @Benchmark
  public byte[] revealTink() throws GeneralSecurityException {
    return tink.decrypt(next(tinkTokens), NO_DATA);
  }

  /** Tokens of 5,000 instances, each with a derived key of its own, in random order. */
  @State(Scope.Thread)
  public static class Writers {
    private static final int WRITERS = 5000;
    private static final int ROWS_EACH = 4;

    private final byte[][] tokens = new byte[WRITERS * ROWS_EACH][];

    @Setup
    public void write() {
      byte[][] values = Samples.shaped("*".repeat(32));
      for (int row = 0; row < tokens.length; ) {
        try (Cellveil writer = Samples.cellveil()) {
          Policy policy = writer.open("gcm");
          for (int i = 0; i < ROWS_EACH; i++, row++) {
            tokens[row] = protect(policy, values[row % values.length]);
          }
        }
      }
      Collections.shuffle(Arrays.asList(tokens), new Random(1));
      // Rows arrive in order, so only the reader's own look-ups should miss the cache.
      Arrays.setAll(tokens, row -> tokens[row].clone());
    }
  }
}
