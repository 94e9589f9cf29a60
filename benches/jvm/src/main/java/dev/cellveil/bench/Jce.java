package dev.cellveil.bench;

import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.Arrays;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/** The JDK's own GCM, with tokens laid out as IV, ciphertext, tag. A context may be null. */
final class Jce {
  private static final int IV = 12;
  private static final int TAG = 16;

  private final SecretKeySpec key = new SecretKeySpec(Samples.KEY, "AES");
  private final SecureRandom random = new SecureRandom();

  static Cipher newCipher() throws GeneralSecurityException {
    return Cipher.getInstance("AES/GCM/NoPadding");
  }

  byte[] encrypt(Cipher cipher, byte[] value, byte[] context) throws GeneralSecurityException {
    byte[] iv = new byte[IV];
    random.nextBytes(iv);
    cipher.init(Cipher.ENCRYPT_MODE, key, new GCMParameterSpec(8 * TAG, iv));
    if (context != null) {
      cipher.updateAAD(context);
    }
    byte[] token = Arrays.copyOf(iv, IV + value.length + TAG);
    cipher.doFinal(value, 0, value.length, token, IV);
    return token;
  }

  byte[] decrypt(Cipher cipher, byte[] token, byte[] context) throws GeneralSecurityException {
    cipher.init(Cipher.DECRYPT_MODE, key, new GCMParameterSpec(8 * TAG, token, 0, IV));
    if (context != null) {
      cipher.updateAAD(context);
    }
    return cipher.doFinal(token, IV, token.length - IV);
  }
}
