// Generated from wit/cellveil.wit by `make jvm-abi`. Do not edit.
package dev.cellveil.internal.sandbox;

/**
 * The functions that this host calls, with their flattened canonical ABI signatures. A call returns
 * the address of its result, which {@link GuestCode#free} frees. A call of over 16 parameters takes
 * the address of its arguments, as {@link Layout} places them.
 */
public interface Exports {
  @CoreName(CoreName.ENGINE + "#[static]config.parse")
  int parse(int file, int fileLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[static]config.parse-inline")
  int parseInline(int policy, int policyLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.policy-names")
  int policyNames(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.describe")
  int describe(int self, int policy, int policyLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.keys")
  int keys(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.locate")
  int locate(int self, int reference, int referenceLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.columns")
  int columns(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.null-values")
  int nullValues(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.services")
  int services(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.require-allowed")
  int requireAllowed(int self, int url, int urlLength, int also, int alsoLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.result-type")
  int resultType(
      int self,
      int policy,
      int policyLength,
      int operation,
      int input,
      int input1,
      int input2,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]config.open")
  int open(
      int self,
      int policy,
      int policyLength,
      int secret,
      int secretLength,
      int access,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.apply")
  int apply(
      int self,
      int operation,
      int input,
      int input1,
      int input2,
      int value,
      int valueLength,
      int context,
      int contextLength,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.apply-batch")
  int applyBatch(int arguments, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.reprotect")
  int reprotect(
      int self,
      int target,
      int input,
      int input1,
      int input2,
      int token,
      int tokenLength,
      int context,
      int contextLength,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.reprotect-batch")
  int reprotectBatch(int arguments, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.search-tokens")
  int searchTokens(
      int self,
      int input,
      int input1,
      int input2,
      int value,
      int valueLength,
      int context,
      int contextLength,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.check")
  int check(int self, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.wanted-keys")
  int wantedKeys(
      int self,
      int input,
      int input1,
      int input2,
      int tokensData,
      int tokensDataLength,
      int tokensEnds,
      int tokensEndsLength,
      int tokensNulls,
      int tokensNullsLength,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#[method]policy.supply-key")
  int supplyKey(
      int self,
      int wrappedWrappingKey,
      int wrappedWrappingKeyLength,
      int wrappedAlgorithm,
      int wrappedAlgorithmLength,
      int wrappedWrapped,
      int wrappedWrappedLength,
      int unwrapped,
      int unwrappedLength,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#list-key-versions")
  int listKeyVersions(int secret, int secretLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#assemble-keyset")
  int assembleKeyset(int versions, int versionsLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#keyset-wrapping")
  int keysetWrapping(int secret, int secretLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#unwrap-keyset")
  int unwrapKeyset(int secret, int secretLength, int key, int keyLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#new-data-key")
  int newDataKey(int publicKey, int publicKeyLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#wrap-file-key")
  int wrapFileKey(
      int master,
      int masterLength,
      int id,
      int idLength,
      int key,
      int keyLength,
      int plain,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#unwrap-file-key")
  int unwrapFileKey(
      int master,
      int masterLength,
      int id,
      int idLength,
      int wrapped,
      int wrappedLength,
      Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#bare-file-key")
  int bareFileKey(int master, int masterLength, Sandbox sandbox);

  @CoreName(CoreName.ENGINE + "#read-key-list")
  int readKeyList(int text, int textLength, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#setting")
  int setting(int config, int name, int nameLength, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#table-rules")
  int tableRules(int config, int table, int tableLength, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#plan")
  int plan(
      int config,
      int requestOperation,
      int requestTable,
      int requestTableLength,
      int requestRules,
      int requestRulesLength,
      int requestReadable,
      int requestReadableLength,
      int requestNullValues,
      int requestNullValuesLength,
      int requestOnly,
      int requestOnlyLength,
      int requestPartial,
      int fields,
      int fieldsLength,
      Sandbox sandbox);

  @CoreName(CoreName.RULES + "#write-record")
  int writeRecord(
      int config,
      int operation,
      int usePolicy,
      int usePolicyLength,
      int useCheck,
      int useCheckLength,
      int hasUseContext,
      int useContext,
      int useContextLength,
      int hasUseSpelling,
      int useSpelling,
      int useSpellingLength,
      int hasUseValueType,
      int useValueType,
      int useValueTypeLength,
      Sandbox sandbox);

  @CoreName(CoreName.RULES + "#check-record")
  int checkRecord(int arguments, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#key-versions")
  int keyVersions(
      int policy,
      int input,
      int input1,
      int input2,
      int tokensData,
      int tokensDataLength,
      int tokensEnds,
      int tokensEndsLength,
      int tokensNulls,
      int tokensNullsLength,
      Sandbox sandbox);

  @CoreName(CoreName.RULES + "#versions-in-use")
  int versionsInUse(int policy, Sandbox sandbox);

  @CoreName(CoreName.RULES + "#take-notes")
  int takeNotes(int policy, Sandbox sandbox);
}
