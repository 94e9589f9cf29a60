package dev.cellveil.internal.sandbox;

/**
 * The core exports that this host calls, with their flattened canonical ABI signatures.
 *
 * <p>{@code EntryClassWriter} generates the subclass. An abstract method must be exported; the
 * others may be absent. A call returns the address of its result, which the matching {@code after}
 * method frees.
 */
public abstract class GuestCode extends RulesCode {
  private static final String CALL = CoreName.ENGINE + "#";
  private static final String AFTER = "cabi_post_" + CALL;

  /** No export can have this name, so it stands for the module's start function. */
  public static final String START = "\uD800start";

  protected GuestCode() {}

  @CoreName(START)
  public void start(Sandbox sandbox) {}

  @CoreName("_initialize")
  public void initialize(Sandbox sandbox) {}

  @CoreName("cabi_realloc")
  public abstract int realloc(int old, int oldSize, int align, int size, Sandbox sandbox);

  @CoreName(CALL + "[dtor]config")
  public void dropConfig(int self, Sandbox sandbox) {}

  @CoreName(CALL + "[dtor]policy")
  public void dropPolicy(int self, Sandbox sandbox) {}

  @CoreName(CALL + "[static]config.parse")
  public abstract int parse(int file, int size, Sandbox sandbox);

  @CoreName(AFTER + "[static]config.parse")
  public void afterParse(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[static]config.parse-inline")
  public abstract int parseInline(int policy, int size, Sandbox sandbox);

  @CoreName(AFTER + "[static]config.parse-inline")
  public void afterParseInline(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.policy-names")
  public abstract int policyNames(int self, Sandbox sandbox);

  @CoreName(AFTER + "[method]config.policy-names")
  public void afterPolicyNames(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.describe")
  public abstract int describe(int self, int policy, int size, Sandbox sandbox);

  @CoreName(AFTER + "[method]config.describe")
  public void afterDescribe(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.keys")
  public abstract int keys(int self, Sandbox sandbox);

  @CoreName(AFTER + "[method]config.keys")
  public void afterKeys(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.locate")
  public abstract int locate(int self, int reference, int size, Sandbox sandbox);

  @CoreName(AFTER + "[method]config.locate")
  public void afterLocate(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.columns")
  public abstract int columns(int self, Sandbox sandbox);

  @CoreName(AFTER + "[method]config.columns")
  public void afterColumns(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.null-values")
  public abstract int nullValues(int self, Sandbox sandbox);

  @CoreName(AFTER + "[method]config.null-values")
  public void afterNullValues(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.result-type")
  public abstract int resultType(
      int self,
      int policy,
      int size,
      int operation,
      int type,
      int first,
      int second,
      Sandbox sandbox);

  @CoreName(AFTER + "[method]config.result-type")
  public void afterResultType(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.open")
  public abstract int open(
      int self, int policy, int size, int secret, int secretSize, int access, Sandbox sandbox);

  @CoreName(AFTER + "[method]config.open")
  public void afterOpen(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]policy.apply")
  public abstract int apply(
      int self,
      int operation,
      int type,
      int first,
      int second,
      int value,
      int valueSize,
      int context,
      int contextSize,
      Sandbox sandbox);

  @CoreName(AFTER + "[method]policy.apply")
  public void afterApply(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]policy.apply-batch")
  public abstract int applyBatch(int arguments, Sandbox sandbox);

  @CoreName(AFTER + "[method]policy.apply-batch")
  public void afterApplyBatch(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]policy.reprotect")
  public abstract int reprotect(
      int self,
      int target,
      int type,
      int first,
      int second,
      int value,
      int valueSize,
      int context,
      int contextSize,
      Sandbox sandbox);

  @CoreName(AFTER + "[method]policy.reprotect")
  public void afterReprotect(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]policy.reprotect-batch")
  public abstract int reprotectBatch(int arguments, Sandbox sandbox);

  @CoreName(AFTER + "[method]policy.reprotect-batch")
  public void afterReprotectBatch(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]policy.search-tokens")
  public abstract int searchTokens(
      int self,
      int type,
      int first,
      int second,
      int value,
      int valueSize,
      int context,
      int contextSize,
      Sandbox sandbox);

  @CoreName(AFTER + "[method]policy.search-tokens")
  public void afterSearchTokens(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]policy.check")
  public abstract int check(int self, Sandbox sandbox);

  @CoreName(AFTER + "[method]policy.check")
  public void afterCheck(int result, Sandbox sandbox) {}

  @CoreName(CALL + "list-key-versions")
  public abstract int listKeyVersions(int secret, int size, Sandbox sandbox);

  @CoreName(AFTER + "list-key-versions")
  public void afterListKeyVersions(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.services")
  public abstract int services(int self, Sandbox sandbox);

  @CoreName(AFTER + "[method]config.services")
  public void afterServices(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]config.require-allowed")
  public abstract int requireAllowed(
      int self, int url, int size, int also, int alsoCount, Sandbox sandbox);

  @CoreName(AFTER + "[method]config.require-allowed")
  public void afterRequireAllowed(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]policy.wanted-keys")
  public abstract int wantedKeys(
      int self,
      int type,
      int first,
      int second,
      int data,
      int size,
      int ends,
      int rows,
      int nulls,
      int nullCount,
      Sandbox sandbox);

  @CoreName(AFTER + "[method]policy.wanted-keys")
  public void afterWantedKeys(int result, Sandbox sandbox) {}

  @CoreName(CALL + "[method]policy.supply-key")
  public abstract int supplyKey(
      int self,
      int wrappingKey,
      int wrappingKeySize,
      int algorithm,
      int algorithmSize,
      int wrapped,
      int wrappedSize,
      int unwrapped,
      int unwrappedSize,
      Sandbox sandbox);

  @CoreName(AFTER + "[method]policy.supply-key")
  public void afterSupplyKey(int result, Sandbox sandbox) {}

  @CoreName(CALL + "assemble-keyset")
  public abstract int assembleKeyset(int versions, int count, Sandbox sandbox);

  @CoreName(AFTER + "assemble-keyset")
  public void afterAssembleKeyset(int result, Sandbox sandbox) {}

  @CoreName(CALL + "keyset-wrapping")
  public abstract int keysetWrapping(int secret, int size, Sandbox sandbox);

  @CoreName(AFTER + "keyset-wrapping")
  public void afterKeysetWrapping(int result, Sandbox sandbox) {}

  @CoreName(CALL + "unwrap-keyset")
  public abstract int unwrapKeyset(int secret, int size, int key, int keySize, Sandbox sandbox);

  @CoreName(AFTER + "unwrap-keyset")
  public void afterUnwrapKeyset(int result, Sandbox sandbox) {}

  @CoreName(CALL + "new-data-key")
  public abstract int newDataKey(int publicKey, int size, Sandbox sandbox);

  @CoreName(AFTER + "new-data-key")
  public void afterNewDataKey(int result, Sandbox sandbox) {}

  @CoreName(CALL + "wrap-file-key")
  public abstract int wrapFileKey(
      int master,
      int masterSize,
      int id,
      int idSize,
      int key,
      int keySize,
      int plain,
      Sandbox sandbox);

  @CoreName(AFTER + "wrap-file-key")
  public void afterWrapFileKey(int result, Sandbox sandbox) {}

  @CoreName(CALL + "unwrap-file-key")
  public abstract int unwrapFileKey(
      int master,
      int masterSize,
      int id,
      int idSize,
      int wrapped,
      int wrappedSize,
      Sandbox sandbox);

  @CoreName(AFTER + "unwrap-file-key")
  public void afterUnwrapFileKey(int result, Sandbox sandbox) {}

  @CoreName(CALL + "bare-file-key")
  public abstract int bareFileKey(int master, int size, Sandbox sandbox);

  @CoreName(AFTER + "bare-file-key")
  public void afterBareFileKey(int result, Sandbox sandbox) {}

  @CoreName(CALL + "read-key-list")
  public abstract int readKeyList(int text, int size, Sandbox sandbox);

  @CoreName(AFTER + "read-key-list")
  public void afterReadKeyList(int result, Sandbox sandbox) {}
}
