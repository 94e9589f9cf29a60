package dev.cellveil.internal.sandbox;

import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.Objects;
import javax.crypto.Cipher;

/**
 * One guest's AES keys, as JCE ciphers by handle.
 *
 * <p>Looking a cipher up costs more than keying it, so a dropped key's cipher is kept for the next.
 */
final class AesKeys {
  static final int BLOCK = 16;

  /** The limit that the WIT states. */
  private static final int MOST_KEYS = 131_072;

  private static final int MOST_SPARE_CIPHERS = 64;

  private final byte[] plain = new byte[BLOCK];
  private final byte[] encrypted = new byte[BLOCK];

  /** JCE copies input that shares an array with its output, and would not wipe the copy. */
  private final byte[] staging = new byte[4096];

  private final Cipher[] spare = new Cipher[MOST_SPARE_CIPHERS];
  private int spareCount;

  /** By handle. Handle 0 is never given out. */
  private Cipher[] ciphers = new Cipher[16];

  private int[] freeHandles = new int[16];
  private int freeCount;
  private int lastHandle;

  int add(byte[] key) {
    int handle = freeCount > 0 ? freeHandles[--freeCount] : newHandle();
    try {
      Cipher cipher =
          spareCount > 0 ? spare[--spareCount] : Cipher.getInstance("AES/ECB/NoPadding");
      cipher.init(Cipher.ENCRYPT_MODE, new BorrowedKey(key));
      ciphers[handle] = cipher;
    } catch (GeneralSecurityException e) {
      throw providerFailed(e);
    }
    return handle;
  }

  private int newHandle() {
    if (lastHandle == MOST_KEYS) {
      throw new Trap("it held more than 131,072 AES keys at once");
    }
    if (++lastHandle == ciphers.length) {
      ciphers = Arrays.copyOf(ciphers, lastHandle * 2);
      freeHandles = Arrays.copyOf(freeHandles, lastHandle * 2);
    }
    return lastHandle;
  }

  void remove(int handle) {
    Cipher cipher = cipher(handle);
    ciphers[handle] = null;
    freeHandles[freeCount++] = handle;
    try {
      cipher.init(Cipher.ENCRYPT_MODE, BorrowedKey.ZEROS);
    } catch (GeneralSecurityException refusesWeakKeys) {
      return;
    }
    if (spareCount < spare.length) {
      spare[spareCount++] = cipher;
    }
  }

  /** Encrypts two big-endian words and stores the resulting two at {@code result}. */
  void encryptBlock(int handle, long high, long low, byte[] memory, int result) {
    GuestMemory.LONGS.set(plain, 0, Long.reverseBytes(high));
    GuestMemory.LONGS.set(plain, 8, Long.reverseBytes(low));
    encrypt(cipher(handle), plain, BLOCK, encrypted, 0);
    GuestMemory.LONGS.set(memory, result, bigEndian(encrypted, 0));
    GuestMemory.LONGS.set(memory, result + 8, bigEndian(encrypted, 8));
  }

  private static long bigEndian(byte[] block, int offset) {
    return Long.reverseBytes((long) GuestMemory.LONGS.get(block, offset));
  }

  void encryptBlocks(int handle, byte[] memory, int source, int size, int destination) {
    Cipher cipher = cipher(handle);
    Objects.checkFromIndexSize(source, size, memory.length);
    Objects.checkFromIndexSize(destination, size, memory.length);
    for (int done = 0; done < size; ) {
      int part = Math.min(staging.length, size - done);
      System.arraycopy(memory, source + done, staging, 0, part);
      encrypt(cipher, staging, part, memory, destination + done);
      done += part;
    }
  }

  private static void encrypt(Cipher cipher, byte[] input, int size, byte[] output, int offset) {
    try {
      // Unlike update, doFinal may hold no block back, and it is no slower.
      if (cipher.doFinal(input, 0, size, output, offset) != size) {
        throw new Trap("the JCE provider returned too few bytes for AES");
      }
    } catch (GeneralSecurityException e) {
      throw providerFailed(e);
    }
  }

  private Cipher cipher(int handle) {
    Cipher cipher = handle >= 0 && handle < ciphers.length ? ciphers[handle] : null;
    if (cipher == null) {
      throw new Trap("it used an AES key that it does not hold");
    }
    return cipher;
  }

  private static Trap providerFailed(GeneralSecurityException cause) {
    return new Trap("the JCE provider failed at AES with " + cause.getClass().getName());
  }

  void wipe() {
    for (int handle = 1; handle <= lastHandle; handle++) {
      if (ciphers[handle] != null) {
        remove(handle);
      }
    }
    Arrays.fill(plain, (byte) 0);
    Arrays.fill(encrypted, (byte) 0);
    Arrays.fill(staging, (byte) 0);
  }
}
