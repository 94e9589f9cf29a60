package dev.cellveil.bench;

import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.Arrays;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.apache.spark.sql.api.java.UDF1;

/** A peer: the layout of {@code aes_encrypt}, with one cipher for each task. */
final class JceGcm implements UDF1<byte[], byte[]> {
  private static final long serialVersionUID = 1L;
  private static final int IV_BYTES = 12;
  private static final int TAG_BYTES = 16;

  private final SecretKeySpec key;
  private final int mode;
  private transient Cipher cipher;
  private transient SecureRandom random;

  /** {@code mode} is one of {@link Cipher}'s. */
  JceGcm(byte[] key, int mode) {
    this.key = new SecretKeySpec(key, "AES");
    this.mode = mode;
  }

  @Override
  public byte[] call(byte[] input) throws GeneralSecurityException {
    if (cipher == null) {
      cipher = Cipher.getInstance("AES/GCM/NoPadding");
      random = new SecureRandom();
    }
    if (mode == Cipher.DECRYPT_MODE) {
      cipher.init(mode, key, new GCMParameterSpec(TAG_BYTES * 8, input, 0, IV_BYTES));
      return cipher.doFinal(input, IV_BYTES, input.length - IV_BYTES);
    }
    byte[] iv = new byte[IV_BYTES];
    random.nextBytes(iv);
    cipher.init(mode, key, new GCMParameterSpec(TAG_BYTES * 8, iv));
    byte[] token = Arrays.copyOf(iv, IV_BYTES + input.length + TAG_BYTES);
    cipher.doFinal(input, 0, input.length, token, IV_BYTES);
    return token;
  }
}
