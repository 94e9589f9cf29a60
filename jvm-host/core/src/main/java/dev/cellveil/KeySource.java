package dev.cellveil;

/** Fetches the secrets of one scheme, such as {@code env} or {@code file}. */
@FunctionalInterface
public interface KeySource {
  /**
   * Returns the bytes stored at a location, untouched, in a new array that Cellveil will wipe.
   *
   * <p>Several threads may call this at once for different locations. To report a failure throw a
   * {@link CellveilException} of kind {@code KEY_UNAVAILABLE}, or {@code NOT_PERMITTED} if access
   * was denied and the cached key must go at once. A {@link ServiceProblem} says more. Of any other
   * exception only the class is reported, because its message might hold the secret.
   */
  byte[] fetch(KeyLocation location);
}
