package dev.cellveil.internal.sandbox;

import javax.crypto.SecretKey;

/** An AES key. Unlike {@code SecretKeySpec}, it keeps no copy that the caller could not wipe. */
final class BorrowedKey implements SecretKey {
  /** JCE cannot wipe a cipher; rekeying it with this is the nearest thing. */
  static final SecretKey ZEROS = new BorrowedKey(new byte[16]);

  private static final long serialVersionUID = 1L;

  private final transient byte[] bytes;

  BorrowedKey(byte[] bytes) {
    this.bytes = bytes;
  }

  @Override
  public String getAlgorithm() {
    return "AES";
  }

  @Override
  public String getFormat() {
    return "RAW";
  }

  @Override
  public byte[] getEncoded() {
    return bytes.clone();
  }
}
