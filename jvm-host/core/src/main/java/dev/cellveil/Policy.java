package dev.cellveil;

import static java.util.Objects.requireNonNull;

import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.adapters.Trial;
import dev.cellveil.internal.audit.PolicyLog;
import dev.cellveil.internal.audit.Sink;
import java.lang.ref.Reference;
import java.util.List;
import java.util.Locale;
import java.util.function.Function;
import java.util.stream.Collectors;

/**
 * A policy with its keys, from {@link Cellveil#open}. Any number of threads may share it.
 *
 * <p>In every method a null value or token gives null. A context is the FF1 tweak or the associated
 * data: a token is revealed with the context that it was made with, and an empty or null one is the
 * same as none. Failures are thrown as {@link CellveilException}.
 */
public final class Policy extends Internals.Audited<Policy> {
  private static final byte[] NO_CONTEXT = {};

  private final Cellveil owner;
  private final GuestPool pool;
  private final PolicyInfo info;
  private final boolean isGcm;

  /**
   * One and the same but for {@code envelope}, where only a writer needs the vault's public key.
   */
  private final Opening reader;

  private final Opening writer;

  /** Null but for {@code envelope}. */
  private final DataKeys dataKeys;

  /**
   * Null without {@code [audit]}. Otherwise it counts each call, which {@link #quiet} then makes.
   */
  private final PolicyLog log;

  private final Policy quiet;

  Policy(
      Cellveil owner,
      GuestPool pool,
      PolicyInfo info,
      Opening reader,
      Opening writer,
      DataKeys dataKeys,
      Sink sink) {
    this.log = sink == null ? null : new PolicyLog(sink, info.name());
    this.quiet =
        sink == null ? this : new Policy(owner, pool, info, reader, writer, dataKeys, null);
    this.owner = owner;
    this.pool = pool;
    this.info = info;
    this.isGcm = LongRows.isGcm(info);
    this.reader = reader;
    this.writer = writer;
    this.dataKeys = dataKeys;
  }

  /** What the policy file says about this policy. */
  public PolicyInfo info() {
    return info;
  }

  /** The token of a text value. */
  public String protect(String value) {
    return protect(value, null);
  }

  /** The token of a text value in a context. */
  public String protect(String value, String context) {
    return applyToText(Operation.PROTECT, value(value), context);
  }

  /** The value of a text token. */
  public String reveal(String token) {
    return reveal(token, null);
  }

  /** The value of a text token that was made in a context. */
  public String reveal(String token, String context) {
    return applyToText(Operation.REVEAL, token(token), context);
  }

  /** The value of a text token under the policy's mask. The rest never leaves the sandbox. */
  public String revealMasked(String token) {
    return revealMasked(token, null);
  }

  /** As {@link #revealMasked(String)}, for a token that was made in a context. */
  public String revealMasked(String token, String context) {
    return applyToText(Operation.REVEAL_MASKED, token(token), context);
  }

  private String applyToText(Operation operation, byte[] input, String context) {
    return Utf8.decode(apply(operation, ValueType.TEXT, input, context(context)));
  }

  /**
   * Protects or reveals one value of any type.
   *
   * @param input the type of {@code value}, which says how it is spelled as bytes
   * @return bytes of the type that {@link Cellveil#resultType} gives
   */
  public byte[] apply(Operation operation, ValueType input, byte[] value, byte[] context) {
    requireNonNull(operation, "operation");
    requireNonNull(input, "input");
    if (log != null) {
      return log.count(
          operation.name().toLowerCase(Locale.ROOT),
          null,
          () -> quiet.apply(operation, input, value, context));
    }
    if (value == null) {
      return null;
    }
    byte[] given = checked(value, context);
    Opening opening = opening(operation);
    return runOne(
        opening,
        opening,
        input,
        value,
        guest ->
            isGcm
                ? guest.applyWithLoans(opening, operation, input, value, given)
                : guest.apply(opening, operation, input, value, given));
  }

  /**
   * As {@link #apply} on each of any number of rows. A row's failure is in the result, and only a
   * fault of the whole call is thrown.
   *
   * @param contexts one for each value, or null
   */
  public BatchResult applyBatch(
      Operation operation, ValueType input, byte[][] values, byte[][] contexts) {
    requireNonNull(operation, "operation");
    requireNonNull(input, "input");
    if (log != null) {
      return log.count(
          operation.name().toLowerCase(Locale.ROOT),
          null,
          () -> quiet.applyBatch(operation, input, values, contexts));
    }
    LongRows longRows = new LongRows(info, operation, input, values, contexts);
    Batch batch = new Batch(longRows.left, contexts);
    Opening opening = opening(operation);
    while (longRows.hasMore()) {
      run(opening, opening, guest -> longRows.applyToSome(guest, opening));
    }
    return longRows.addTo(
        runParts(
            opening,
            opening,
            input,
            batch,
            guest -> guest.applyBatch(opening, operation, input, batch)));
  }

  /**
   * Turns a text token into that of the same value under {@code target}, without the value leaving
   * the sandbox. With this policy as the target, it moves a token to the primary key.
   *
   * @param target a policy of the same {@link Cellveil}
   */
  public String reprotect(Policy target, String token) {
    return reprotect(target, token, null);
  }

  /** As {@link #reprotect(Policy, String)}, with one context for the old token and the new. */
  public String reprotect(Policy target, String token, String context) {
    return Utf8.decode(reprotect(target, ValueType.TEXT, token(token), context(context)));
  }

  /** As {@link #reprotect(Policy, String, String)}, for a token of any type. */
  public byte[] reprotect(Policy target, ValueType input, byte[] token, byte[] context) {
    requireSameOwner(target);
    requireNonNull(input, "input");
    if (log != null) {
      return log.count(
          "reprotect", target.info.name(), () -> quiet.reprotect(target, input, token, context));
    }
    if (token == null) {
      return null;
    }
    byte[] given = checked(token, context);
    return runOne(
        reader,
        target.writer,
        input,
        token,
        guest -> guest.reprotect(reader, target.writer, input, token, given));
  }

  /** Reprotects each of any number of rows, and reports as {@link #applyBatch} does. */
  public BatchResult reprotectBatch(
      Policy target, ValueType input, byte[][] tokens, byte[][] contexts) {
    requireSameOwner(target);
    requireNonNull(input, "input");
    if (log != null) {
      return log.count(
          "reprotect",
          target.info.name(),
          () -> quiet.reprotectBatch(target, input, tokens, contexts));
    }
    Batch batch = new Batch(tokens, contexts);
    return runParts(
        reader,
        target.writer,
        input,
        batch,
        guest -> guest.reprotectBatch(reader, target.writer, input, batch));
  }

  /** A text value's token under each enabled key version that this policy reads, oldest first. */
  public List<String> searchTokens(String value) {
    return searchTokens(value, null);
  }

  /** As {@link #searchTokens(String)}, in a context. */
  public List<String> searchTokens(String value, String context) {
    List<byte[]> tokens = searchTokens(ValueType.TEXT, value(value), context(context));
    return tokens == null
        ? null
        : tokens.stream().map(Utf8::decode).collect(Collectors.toUnmodifiableList());
  }

  /** As {@link #searchTokens(String, String)}, for a value of any type. */
  public List<byte[]> searchTokens(ValueType input, byte[] value, byte[] context) {
    requireNonNull(input, "input");
    if (log != null) {
      return log.count("search_tokens", null, () -> quiet.searchTokens(input, value, context));
    }
    if (value == null) {
      return null;
    }
    byte[] given = checked(value, context);
    return run(reader, reader, guest -> guest.searchTokens(reader, input, value, given));
  }

  /**
   * What the policy's {@code check} setting should be, for its keys and settings. Empty for {@code
   * envelope}, which has none.
   */
  public String check() {
    return run(reader, reader, guest -> guest.check(reader));
  }

  /**
   * The key version that {@code protect} uses now, or 0 under {@code envelope}. A writer of a
   * version column asks once, and then opens the policy {@link KeyVersions#atVersion at that
   * version}.
   */
  public int primaryVersion() {
    return versionsInUse().stream().findFirst().orElse(0);
  }

  /** The enabled key versions that this policy reads, ascending. */
  public List<Integer> enabledVersions() {
    return versionsInUse().stream().skip(1).collect(Collectors.toUnmodifiableList());
  }

  private List<Integer> versionsInUse() {
    return run(reader, reader, guest -> new RuleCalls(guest).versionsInUse(reader));
  }

  /**
   * For each cell, the key version that its token names, {@link KeyVersions#UNKNOWN} if it may be a
   * token and names none, or else {@link KeyVersions#NOT_A_TOKEN}. It is 0 for a null and a cell
   * that stays as it is. Any access allows it.
   */
  public int[] keyVersions(ValueType input, byte[][] tokens) {
    requireNonNull(input, "input");
    Batch batch = new Batch(tokens, null);
    int[] versions = new int[tokens.length];
    for (int row = 0; batch.hasMore(); ) {
      batch.advance();
      List<Integer> part =
          batch.refuseOversizedPart()
              ? List.of(KeyVersions.NOT_A_TOKEN)
              : run(
                  reader, reader, guest -> new RuleCalls(guest).keyVersions(reader, input, batch));
      for (int version : part) {
        versions[row++] = version;
      }
    }
    return versions;
  }

  @Override
  public String toString() {
    return info.toString();
  }

  @Override
  protected Policy unaudited() {
    return quiet;
  }

  @Override
  protected int fasterAloneFrom(Operation operation, ValueType input) {
    return LongRows.isGcm(info) ? HostGcm.shortestInput(operation, input) : Integer.MAX_VALUE;
  }

  @Override
  protected void attempt(Policy target, Operation operation, ValueType input, Trial trial) {
    Opening source = opening(operation);
    Opening other = target == null ? null : target.writer;
    run(
        source,
        other == null ? source : other,
        guest -> new TrialCalls(guest, trial).run(source, other, operation, input));
  }

  /** Fails now if the key is missing or wrong. */
  void verify() {
    reader.key.require();
    run(reader, reader, guest -> guest.handle(reader));
  }

  private Opening opening(Operation operation) {
    return operation == Operation.PROTECT ? writer : reader;
  }

  /** Runs a call on fresh keys, and again if it met a key version that has since appeared. */
  private <T> T run(Opening source, Opening target, Function<Guest, T> call) {
    for (int seeks = 0; ; seeks++) {
      int seen = source.key.refresh();
      int targetSeen = target == source ? seen : target.key.refresh();
      try {
        return pool.run(call);
      } catch (CellveilException e) {
        // A missing data key is no reason to ask for a vault's public key again.
        if (e.kind() != ErrorKind.UNKNOWN_KEY_VERSION
            || seeks == CachedKey.MOST_SEEKS
            || !(source.key.refreshEarly(seen)
                || dataKeys == null && target.key.refreshEarly(targetSeen))) {
          throw e;
        }
      } finally {
        // An unreachable Cellveil has its keys wiped.
        Reference.reachabilityFence(owner);
      }
    }
  }

  private byte[] runOne(
      Opening source, Opening target, ValueType input, byte[] value, Function<Guest, byte[]> call) {
    try {
      return run(source, target, call);
    } catch (CellveilException e) {
      if (dataKeys == null || e.kind() != ErrorKind.UNKNOWN_KEY_VERSION) {
        throw e;
      }
      return runSupplied(input, Batch.of(value), call);
    }
  }

  private BatchResult runParts(
      Opening source, Opening target, ValueType input, Batch batch, Function<Guest, Batch> call) {
    do {
      batch.advance();
      if (!batch.refuseOversizedPart()) {
        runPart(source, target, input, batch, call);
      }
    } while (batch.hasMore());
    return batch.result();
  }

  private void runPart(
      Opening source, Opening target, ValueType input, Batch batch, Function<Guest, Batch> call) {
    for (int seeks = 0; ; seeks++) {
      int seen = source.key.refresh();
      if (!run(source, target, call).partHasUnknownKeyVersion()) {
        return;
      }
      if (dataKeys != null) {
        runSupplied(input, batch, call);
        return;
      }
      if (seeks == CachedKey.MOST_SEEKS || !source.key.refreshEarly(seen)) {
        return;
      }
    }
  }

  private <T> T runSupplied(ValueType input, Batch tokens, Function<Guest, T> call) {
    try {
      return dataKeys.runSupplied(reader, input, tokens, call);
    } finally {
      Reference.reachabilityFence(owner);
    }
  }

  private void requireSameOwner(Policy target) {
    if (target.owner != owner) {
      throw ErrorKind.INVALID_ARGUMENT.error(
          "the target, " + target + ", was opened from another Cellveil",
          "put both policies in one policy file and open them from one Cellveil");
    }
  }

  /** Refuses what is too large to copy into the sandbox, and returns the context to pass. */
  private static byte[] checked(byte[] value, byte[] context) {
    byte[] given = context == null ? NO_CONTEXT : context;
    if (value.length > Guest.MOST_BYTES || given.length > Guest.MOST_BYTES) {
      throw Guest.valueTooLarge();
    }
    return given;
  }

  private static byte[] value(String text) {
    return Utf8.encode(text, ErrorKind.INVALID_VALUE, "the value");
  }

  private static byte[] token(String text) {
    return Utf8.encode(text, ErrorKind.INVALID_TOKEN, "the token");
  }

  private static byte[] context(String text) {
    return Utf8.encode(text, ErrorKind.INVALID_VALUE, "the context");
  }
}
