package dev.cellveil.internal.sandbox;

/**
 * A module's exports: the WIT's functions, and those that the canonical ABI adds.
 *
 * <p>{@code EntryClassWriter} generates the subclass. An abstract method must be exported, unless
 * it is of an optional interface that the component lacks altogether. The others may be absent.
 */
public abstract class GuestCode implements Exports {
  /** No export can have this name, so it stands for the module's start function. */
  public static final String START = "\uD800start";

  /** Before a function's name, it names the export that frees that function's result. */
  public static final String POST_RETURN = "cabi_post_";

  protected GuestCode() {}

  /** Whether the component exports {@code rules}. If not, none of its functions may be called. */
  public boolean hasRules() {
    return false;
  }

  /** As {@link #hasRules}, for {@code host-gcm}. */
  public boolean hasHostGcm() {
    return false;
  }

  /** As {@link #hasRules}, for {@code numbers}. */
  public boolean hasNumbers() {
    return false;
  }

  /** Frees the result of the last call. */
  public abstract void free(int result, Sandbox sandbox);

  /** As {@link #free}, with no switch, for the hot path. */
  @CoreName(POST_RETURN + CoreName.ENGINE + "#[method]policy.apply")
  public void afterApply(int result, Sandbox sandbox) {}

  @CoreName(START)
  public void start(Sandbox sandbox) {}

  @CoreName("_initialize")
  public void initialize(Sandbox sandbox) {}

  @CoreName("cabi_realloc")
  public abstract int realloc(int old, int oldSize, int align, int size, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[dtor]config")
  public void dropConfig(int self, Sandbox sandbox) {}

  @CoreName(CoreName.ENGINE + "#[dtor]policy")
  public void dropPolicy(int self, Sandbox sandbox) {}
}
