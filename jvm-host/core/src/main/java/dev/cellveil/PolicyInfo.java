package dev.cellveil;

import dev.cellveil.internal.sandbox.Layout;

/** What the policy file says about one policy. Learning it needs no key. */
public final class PolicyInfo {
  private final String name;
  private final String method;
  private final String format;
  private final KeyLocation key;
  private final boolean deterministic;
  private final boolean followsPrimary;
  private final boolean reversible;
  private final boolean hasMask;
  private final boolean pinned;
  private final boolean builtIn;

  PolicyInfo(Results results, int at) {
    name = results.string(at);
    method = results.string(at + Layout.POLICY_INFO_METHOD);
    format = results.string(at + Layout.POLICY_INFO_FORMAT);
    key = results.keyLocation(at + Layout.POLICY_INFO_KEY);
    deterministic = results.flag(at + Layout.POLICY_INFO_DETERMINISTIC);
    followsPrimary = results.flag(at + Layout.POLICY_INFO_FOLLOWS_PRIMARY);
    reversible = results.flag(at + Layout.POLICY_INFO_REVERSIBLE);
    hasMask = results.flag(at + Layout.POLICY_INFO_HAS_MASK);
    pinned = results.flag(at + Layout.POLICY_INFO_PINNED);
    builtIn = results.flag(at + Layout.POLICY_INFO_BUILT_IN);
  }

  public String name() {
    return name;
  }

  /** {@code ff1}, {@code gcm}, {@code siv}, {@code hmac} or {@code envelope}. */
  public String method() {
    return method;
  }

  /** The FF1 format, {@code alphabet} for a custom one; empty for other methods. */
  public String format() {
    return format;
  }

  public KeyLocation key() {
    return key;
  }

  /** Whether a value gives the same token each time, under one key version. */
  public boolean deterministic() {
    return deterministic;
  }

  /** Whether protecting uses the keyset's primary key, so that rotation changes new tokens. */
  public boolean followsPrimary() {
    return followsPrimary;
  }

  public boolean reversible() {
    return reversible;
  }

  public boolean hasMask() {
    return hasMask;
  }

  /** Whether the policy has a {@code check}. */
  public boolean pinned() {
    return pinned;
  }

  public boolean builtIn() {
    return builtIn;
  }

  @Override
  public String toString() {
    return "policy \"" + name + "\" (" + method + (format.isEmpty() ? "" : ", " + format) + ")";
  }
}
