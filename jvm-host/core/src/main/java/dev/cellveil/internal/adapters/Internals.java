package dev.cellveil.internal.adapters;

import dev.cellveil.KeyLocation;
import dev.cellveil.Operation;
import dev.cellveil.ValueType;
import dev.cellveil.internal.audit.Sink;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * What the adapters need of a {@code Cellveil} beyond its API: mostly calls that hand out secrets.
 * The caller wipes every array that it gets.
 */
public abstract class Internals {
  protected Internals() {}

  public static Internals of(Owner cellveil) {
    return cellveil.internals();
  }

  /** {@code Cellveil} extends this, and so opens itself to this class with no public method. */
  public abstract static class Owner {
    protected Owner() {}

    protected abstract Internals internals();
  }

  /** Column rules and records. */
  public abstract Rules rules();

  /** Where {@code [audit]} sends events, or null. */
  public abstract Sink sink();

  /** The same policy, for a caller that counts its calls for the audit log itself. */
  public static <P> P unaudited(Audited<P> policy) {
    return policy.unaudited();
  }

  /** Runs a trial under a policy. With a target, which may be null, it reprotects. */
  public static <P> void attempt(
      Audited<P> policy, P target, Operation operation, ValueType input, Trial trial) {
    policy.attempt(target, operation, input, trial);
  }

  /** The length from which an input is faster on its own, with the JVM's GCM, than in a batch. */
  public static int fasterAloneFrom(Audited<?> policy, Operation operation, ValueType input) {
    return policy.fasterAloneFrom(operation, input);
  }

  /** {@code Policy} extends this, as {@code Cellveil} does {@link Owner}. */
  public abstract static class Audited<P> {
    protected Audited() {}

    protected abstract P unaudited();

    protected abstract void attempt(P target, Operation operation, ValueType input, Trial trial);

    protected abstract int fasterAloneFrom(Operation operation, ValueType input);
  }

  /** Whether the component takes a trial of numbers. */
  public abstract boolean hasNumbers();

  /** How many sandboxed instances are alive: about the most calls that have run at once. */
  public abstract int instanceCount();

  /** The references under {@code [services]}: where credentials and other settings are found. */
  public abstract List<KeyLocation> serviceReferences();

  /** The schemes of the key services. Asking loads their clients. */
  public abstract List<String> serviceSchemes();

  /** Reads a key reference, such as {@code env:NAME}, against the file's {@code [scopes]}. */
  public abstract KeyLocation locate(String reference);

  /** Fetches a secret afresh, as it is stored. */
  public abstract byte[] fetch(KeyLocation location);

  /**
   * Lends a keyset or bare key, unwrapped, from the cache that policies use. If the function meets
   * an unknown key version, it runs again on a newly fetched one.
   */
  public abstract <T> T withSecret(KeyLocation location, Function<byte[], T> use);

  /**
   * Wraps a Parquet key under the primary version of a master key.
   *
   * @param master a keyset or a bare key
   * @param id the associated data: the id of the master key or of a key-encryption key
   * @param plain whether to write what Parquet's own key tools do, which cannot follow a rotation
   */
  public abstract String wrapFileKey(byte[] master, byte[] id, byte[] key, boolean plain);

  /** Opens either result of {@link #wrapFileKey}. */
  public abstract byte[] unwrapFileKey(byte[] master, byte[] id, String wrapped);

  /** Version 1 of a key, for a Parquet file that does not wrap its keys. */
  public abstract byte[] bareFileKey(byte[] master);

  /** Splits Parquet's {@code id:base64,id:base64} into bare keys by id. */
  public abstract Map<String, byte[]> readKeyList(byte[] text);
}
