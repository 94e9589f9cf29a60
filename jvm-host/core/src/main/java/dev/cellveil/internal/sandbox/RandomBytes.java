package dev.cellveil.internal.sandbox;

import java.security.DrbgParameters;
import java.security.NoSuchAlgorithmException;
import java.security.SecureRandom;

/** One guest's source of nonces, seeded when first used. */
final class RandomBytes {
  private SecureRandom generator;

  byte[] draw(int size) {
    if (generator == null) {
      generator = newGenerator();
    }
    byte[] drawn = new byte[size];
    generator.nextBytes(drawn);
    return drawn;
  }

  /**
   * The default on Linux takes three times as long as DRBG, under a lock that all threads share.
   */
  private static SecureRandom newGenerator() {
    try {
      return SecureRandom.getInstance(
          "DRBG", DrbgParameters.instantiation(256, DrbgParameters.Capability.NONE, null));
    } catch (NoSuchAlgorithmException providersAreRestricted) {
      return new SecureRandom();
    }
  }
}
