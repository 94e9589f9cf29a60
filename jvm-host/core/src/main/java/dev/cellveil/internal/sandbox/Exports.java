// Generated from wit/cellveil.wit by `make jvm-abi`. Do not edit.
package dev.cellveil.internal.sandbox;

/**
 * The functions that this host calls. A {@code byte[]} is copied into the guest. A call returns the
 * address of its result, which {@link GuestCode#free} frees. A call of over 16 core parameters
 * takes the address of its arguments, as {@link Layout} places them.
 */
public interface Exports {
  @CoreName(CoreName.ENGINE + "#[static]config.parse")
  int parse(byte[] file, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[static]config.parse-inline")
  int parseInline(byte[] policy, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.policy-names")
  int policyNames(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.describe")
  int describe(int self, byte[] policy, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.keys")
  int keys(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.locate")
  int locate(int self, byte[] reference, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.columns")
  int columns(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.null-values")
  int nullValues(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.services")
  int services(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.require-allowed")
  int requireAllowed(int self, byte[] url, @Flat(2) int[] also, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.result-type")
  int resultType(int self, byte[] policy, int operation, @Flat(3) int[] input, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.open")
  int open(int self, byte[] policy, byte[] secret, int access, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.apply")
  int apply(
      int self, int operation, @Flat(3) int[] input, byte[] value, byte[] context, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.apply-batch")
  int applyBatch(int arguments, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.reprotect")
  int reprotect(
      int self, int target, @Flat(3) int[] input, byte[] token, byte[] context, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.reprotect-batch")
  int reprotectBatch(int arguments, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.search-tokens")
  int searchTokens(int self, @Flat(3) int[] input, byte[] value, byte[] context, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.check")
  int check(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.wanted-keys")
  int wantedKeys(int self, @Flat(3) int[] input, @Flat(6) int[] tokens, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.supply-key")
  int supplyKey(
      int self,
      byte[] wrappingKey,
      byte[] algorithm,
      byte[] wrapped,
      byte[] unwrapped,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#list-key-versions")
  int listKeyVersions(byte[] secret, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#assemble-keyset")
  int assembleKeyset(@Flat(2) int[] versions, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#keyset-wrapping")
  int keysetWrapping(byte[] secret, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#unwrap-keyset")
  int unwrapKeyset(byte[] secret, byte[] key, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#new-data-key")
  int newDataKey(byte[] publicKey, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#wrap-file-key")
  int wrapFileKey(byte[] master, byte[] id, byte[] key, int plain, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#unwrap-file-key")
  int unwrapFileKey(byte[] master, byte[] id, byte[] wrapped, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#bare-file-key")
  int bareFileKey(byte[] master, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#read-key-list")
  int readKeyList(byte[] text, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#setting")
  int setting(int config, byte[] name, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#table-rules")
  int tableRules(int config, byte[] table, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#plan")
  int plan(
      int config,
      int operation,
      byte[] table,
      @Flat(2) int[] rules,
      @Flat(2) int[] readable,
      @Flat(2) int[] nullValues,
      @Flat(2) int[] only,
      int partial,
      @Flat(2) int[] fields,
      Sandbox sandbox);

  @CoreName(CoreName.RULES + "#write-record")
  int writeRecord(
      int config,
      int operation,
      byte[] policy,
      byte[] check,
      @Flat(3) int[] context,
      @Flat(3) int[] spelling,
      @Flat(3) int[] valueType,
      Sandbox sandbox);

  @CoreName(CoreName.RULES + "#check-record")
  int checkRecord(int arguments, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#key-versions")
  int keyVersions(int policy, @Flat(3) int[] input, @Flat(6) int[] tokens, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#versions-in-use")
  int versionsInUse(int policy, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#take-notes")
  int takeNotes(int policy, Sandbox sandbox);

  @CoreName(CoreName.HOST_GCM + "#lending-terms")
  int lendingTerms(int policy, int operation, @Flat(3) int[] input, Sandbox sandbox);

  @CoreName(CoreName.HOST_GCM + "#lend-to-protect")
  int lendToProtect(int policy, @Flat(3) int[] input, Sandbox sandbox);

  @CoreName(CoreName.HOST_GCM + "#lend-to-reveal")
  int lendToReveal(int policy, @Flat(3) int[] input, byte[] head, Sandbox sandbox);

  @CoreName(CoreName.NUMBERS + "#apply-numbers")
  int applyNumbers(
      int policy,
      int operation,
      @Flat(3) int[] input,
      @Flat(2) int[] values,
      @Flat(2) int[] nulls,
      @Flat(7) int[] contexts,
      Sandbox sandbox);

  @CoreName(CoreName.NUMBERS + "#reprotect-numbers")
  int reprotectNumbers(
      int policy,
      int target,
      @Flat(3) int[] input,
      @Flat(2) int[] values,
      @Flat(2) int[] nulls,
      @Flat(7) int[] contexts,
      Sandbox sandbox);
}
