package dev.cellveil.internal.sandbox;

import java.security.GeneralSecurityException;
import java.util.Arrays;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.SecretKey;
import javax.crypto.spec.GCMParameterSpec;

/** JCE's AES-GCM under one lent key at a time. A frame ends with nonce, ciphertext and tag. */
public final class GcmCipher {
  public static final int NONCE = 12;
  public static final int TAG = 16;

  /** By then HotSpot has compiled JCE's inner loops, and with that given them the hardware. */
  private static final int CALLS_BEFORE_INTRINSICS = 10_000;

  /** Until then an exercise adds a fraction to the time that JCE takes over this many bytes. */
  private static final int BYTES_PER_EXERCISE = 2048;

  /** Threads may race on it harmlessly. */
  private static int callsLeft = CALLS_BEFORE_INTRINSICS;

  private final Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
  private byte[] keyBytes = {};
  private SecretKey key;
  private int exercises;

  public GcmCipher() throws GeneralSecurityException {}

  /** Takes the array over, and wipes it at the next key. */
  public void use(byte[] lent) {
    Arrays.fill(keyBytes, (byte) 0);
    keyBytes = lent;
    key = new BorrowedKey(lent);
  }

  /** Fills in the rest of a frame whose nonce stands at {@code at}. */
  public void seal(byte[] value, byte[] context, byte[] frame, int at)
      throws GeneralSecurityException {
    start(Cipher.ENCRYPT_MODE, frame, at, context);
    requireAll(cipher.doFinal(value, 0, value.length, frame, at + NONCE), value.length + TAG);
  }

  /** The value of a frame whose nonce stands at {@code at}, or null if it is not authentic. */
  public byte[] open(byte[] frame, int at, byte[] context) throws GeneralSecurityException {
    start(Cipher.DECRYPT_MODE, frame, at, context);
    byte[] value = new byte[frame.length - at - NONCE - TAG];
    try {
      requireAll(cipher.doFinal(frame, at + NONCE, value.length + TAG, value, 0), value.length);
      return value;
    } catch (AEADBadTagException forged) {
      Arrays.fill(value, (byte) 0);
      return null;
    }
  }

  private void start(int mode, byte[] frame, int at, byte[] context)
      throws GeneralSecurityException {
    if (callsLeft > 0) {
      exercise(frame.length / BYTES_PER_EXERCISE);
    }
    cipher.init(mode, key, new GCMParameterSpec(8 * TAG, frame, at, NONCE));
    if (context.length > 0) {
      cipher.updateAAD(context);
    }
  }

  private static void requireAll(int written, int expected) throws GeneralSecurityException {
    if (written != expected) {
      throw new GeneralSecurityException("the provider held bytes back");
    }
  }

  /**
   * HotSpot counts calls, not bytes, so a job of few long values would run at a thirtieth of the
   * speed for gigabytes. Passing them in pieces is no cure, as JCE buffers what it decrypts.
   */
  private void exercise(int wanted) throws GeneralSecurityException {
    int rounds = Math.min(wanted, callsLeft);
    callsLeft -= 1 + rounds;
    byte[] zeros = new byte[2 * TAG];
    byte[] sealed = new byte[zeros.length + TAG];
    byte[] nonce = new byte[NONCE];
    for (int round = 0; round < rounds; round++) {
      GuestMemory.INTS.set(nonce, 0, ++exercises);
      GCMParameterSpec parameters = new GCMParameterSpec(8 * TAG, nonce);
      cipher.init(Cipher.ENCRYPT_MODE, BorrowedKey.ZEROS, parameters);
      cipher.doFinal(zeros, 0, zeros.length, sealed, 0);
      cipher.init(Cipher.DECRYPT_MODE, BorrowedKey.ZEROS, parameters);
      cipher.doFinal(sealed, 0, sealed.length, zeros, 0);
    }
  }

  /** Erases the key, as far as JCE allows. */
  public void wipe() {
    Arrays.fill(keyBytes, (byte) 0);
    try {
      // Only a key for encrypting replaces the copy by which JCE notices a repeated nonce.
      cipher.init(Cipher.ENCRYPT_MODE, BorrowedKey.ZEROS);
    } catch (GeneralSecurityException refusesWeakKeys) {
      return;
    }
  }
}
