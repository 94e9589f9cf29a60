package dev.cellveil;

import static dev.cellveil.internal.sandbox.GcmCipher.NONCE;
import static dev.cellveil.internal.sandbox.GcmCipher.TAG;

import dev.cellveil.internal.sandbox.GcmCipher;
import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.Layout;
import dev.cellveil.internal.sandbox.Sandbox;
import java.security.GeneralSecurityException;
import java.security.ProviderException;
import java.util.Arrays;
import java.util.Base64;

/**
 * Runs one operation of one open policy through JCE, as {@code host-gcm} in the WIT describes. It
 * words no error: whatever is out of the ordinary is left to the sandbox.
 */
final class HostGcm {
  /**
   * In a batch the sandbox is the faster on shorter values, by way: protecting and then revealing,
   * each text and then binary. Alone, any value repays sparing the call.
   */
  private static final int[] SHORTEST_IN_A_BATCH = {48, 80, 40, 56};

  static final int WAYS = SHORTEST_IN_A_BATCH.length;

  /** A shorter token does not repay a new key by itself. */
  private static final int SHORTEST_LONE_TOKEN = 512;

  /** What a {@code gcm} frame adds to its value. */
  private static final int USUAL_FRAMING = 42;

  private static final byte[] NONE = {};
  private static final Base64.Encoder ENCODER = Base64.getUrlEncoder().withoutPadding();
  private static final Base64.Decoder DECODER = Base64.getUrlDecoder();

  private final Guest guest;
  private final Sandbox sandbox;
  private final GuestCode code;
  private final int policy;
  private final boolean protects;
  private final ValueType input;
  private final boolean isText;

  /** The terms. Without any, no input is short enough. */
  private int longest = -1;

  private int shortest;
  private int longestContext;
  private int reservedFrom;
  private int reservedTo;
  private int head;

  /** Made when first needed. */
  private GcmCipher cipher;

  /** Of the current loan, and null before the first. */
  private byte[] front;

  private byte[] nonces = NONE;
  private int noncesUsed;

  /**
   * The first word, which tells writers apart, of the last token that was lent a key, and of the
   * last that was passed over.
   */
  private long known;

  private long stranger;

  HostGcm(Guest guest, int policy, Operation operation, ValueType input) {
    this.guest = guest;
    this.sandbox = guest.sandbox;
    this.code = sandbox.code();
    this.policy = policy;
    this.protects = operation == Operation.PROTECT;
    this.input = input;
    this.isText = input.kind() != ValueType.Kind.BINARY;
    int result = code.lendingTerms(policy, operation.ordinal(), input.flat, sandbox);
    if (guest.results.flag(result)) {
      int at = result + Layout.LENDING_TERMS_SOME;
      shortest = Math.max(sandbox.readInt(at), protects ? 2 : NONCE + TAG);
      longest = sandbox.readInt(at + Layout.TERMS_LONGEST);
      longestContext = sandbox.readInt(at + Layout.TERMS_LONGEST_CONTEXT);
      reservedFrom = sandbox.readInt(at + Layout.TERMS_RESERVED_FROM);
      reservedTo = sandbox.readInt(at + Layout.TERMS_RESERVED_TO);
      head = sandbox.readInt(at + Layout.TERMS_HEAD);
    }
    code.free(result, sandbox);
  }

  /** Numbers the operations and types that it takes, and is negative for any other. */
  static int way(Operation operation, ValueType input) {
    int kind = input.kind().ordinal();
    return operation == Operation.REVEAL_MASKED || kind > ValueType.Kind.BINARY.ordinal()
        ? -1
        : 2 * operation.ordinal() + kind;
  }

  /** The length from which an input is worth taking out of a batch, or the greatest integer. */
  static int shortestInput(Operation operation, ValueType input) {
    int way = way(operation, input);
    if (way < 0) {
      return Integer.MAX_VALUE;
    }
    int frame = SHORTEST_IN_A_BATCH[way] + USUAL_FRAMING;
    int token = input.kind() == ValueType.Kind.TEXT ? frame * 4 / 3 : frame;
    return operation == Operation.PROTECT ? SHORTEST_IN_A_BATCH[way] : token;
  }

  /** The result, or null for an input that must go to the sandbox. */
  byte[] apply(byte[] bytes, byte[] context) {
    if (bytes.length < shortest || bytes.length > longest || context.length > longestContext) {
      return null;
    }
    int start = (bytes[0] & 0xff) << 8 | bytes[1] & 0xff;
    if (start >= reservedFrom && start < reservedTo) {
      return null;
    }
    sandbox.charge(bytes.length);
    try {
      if (cipher == null) {
        cipher = new GcmCipher();
      }
      return protects ? protect(bytes, context) : reveal(bytes, context);
    } catch (GeneralSecurityException | ProviderException refused) {
      // Some providers lack GCM, or let no caller choose a nonce.
      longest = -1;
      return null;
    }
  }

  private byte[] protect(byte[] value, byte[] context) throws GeneralSecurityException {
    if (isText && !Utf8.isValid(value) || noncesUsed == nonces.length && !borrowNonces()) {
      return null;
    }
    byte[] frame = new byte[front.length + NONCE + value.length + TAG];
    System.arraycopy(front, 0, frame, 0, front.length);
    System.arraycopy(nonces, noncesUsed, frame, front.length, NONCE);
    noncesUsed += NONCE;
    cipher.seal(value, context, frame, front.length);
    return isText ? ENCODER.encode(frame) : frame;
  }

  private boolean borrowNonces() {
    boolean isLent = take(code.lendToProtect(policy, input.flat, sandbox));
    if (isLent && (nonces.length == 0 || nonces.length % NONCE != 0)) {
      throw Results.malformed();
    }
    return isLent;
  }

  private byte[] reveal(byte[] token, byte[] context) throws GeneralSecurityException {
    long telltale = (long) Utf8.WORDS.get(token, 0);
    // Among shuffled rows of many writers, the sandbox's cache of keys is the faster.
    boolean isStrange = front != null && front.length > 0 && telltale != known;
    if (isStrange && telltale != stranger && token.length < SHORTEST_LONE_TOKEN) {
      stranger = telltale;
      return null;
    }
    byte[] frame = isText ? decode(token) : token;
    if (frame == null) {
      return null;
    }
    if (!fits(frame)) {
      byte[] start = Arrays.copyOf(frame, Math.min(head, frame.length));
      if (!take(code.lendToReveal(policy, input.flat, start, sandbox)) || !fits(frame)) {
        return null;
      }
      known = telltale;
    }
    byte[] value = cipher.open(frame, front.length, context);
    return value == null || isText && !Utf8.isValid(value) ? null : value;
  }

  private boolean fits(byte[] frame) {
    return front != null
        && frame.length - front.length >= NONCE + TAG
        && Arrays.equals(frame, 0, front.length, front, 0, front.length);
  }

  /** Null for a text that {@link #ENCODER} would not write. */
  private static byte[] decode(byte[] token) {
    byte[] frame;
    try {
      frame = DECODER.decode(token);
    } catch (IllegalArgumentException notBase64) {
      return null;
    }
    // The decoder also takes padding, and stray bits in the last character.
    int rest = frame.length % 3;
    byte[] ending = ENCODER.encode(Arrays.copyOfRange(frame, frame.length - rest, frame.length));
    return Arrays.equals(token, frame.length / 3 * 4, token.length, ending, 0, ending.length)
        ? frame
        : null;
  }

  /** Makes an {@code option<loan>} the current one. */
  private boolean take(int result) {
    Results results = guest.results;
    results.begin();
    boolean isLent = results.flag(result);
    if (isLent) {
      int at = result + Layout.LEND_TO_PROTECT_SOME;
      cipher.use(results.secret(at));
      front = results.bytes(at + Layout.LOAN_FRONT);
      nonces = results.bytes(at + Layout.LOAN_NONCES);
      noncesUsed = 0;
    }
    code.free(result, sandbox);
    return isLent;
  }

  void wipe() {
    if (cipher != null) {
      cipher.wipe();
    }
  }
}
