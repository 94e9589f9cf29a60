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
 * Runs one operation of one open policy on long values through JCE, as {@code host-gcm} in the WIT
 * describes. It words no error: whatever is out of the ordinary is left to the sandbox.
 */
final class HostGcm {
  /** Setting JCE up for a shorter value costs more than the sandbox takes over it. */
  static final int SHORTEST_VALUE = 64;

  /** A shorter frame does not repay a new key by itself. */
  private static final int SHORTEST_LONE_FRAME = 512;

  /** What a {@code gcm} frame adds to its value. */
  private static final int USUAL_FRAMING = 42;

  /** Frames that agree in so many bytes most likely have one writer. */
  private static final int TELLTALE = 12;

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

  /** The start of the last frame that the current loan did not fit. */
  private byte[] stranger = NONE;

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
      shortest = Math.max(Math.max(sandbox.readInt(at), 2), shortestInput(operation, input));
      longest = sandbox.readInt(at + Layout.TERMS_LONGEST);
      longestContext = sandbox.readInt(at + Layout.TERMS_LONGEST_CONTEXT);
      reservedFrom = sandbox.readInt(at + Layout.TERMS_RESERVED_FROM);
      reservedTo = sandbox.readInt(at + Layout.TERMS_RESERVED_TO);
      head = sandbox.readInt(at + Layout.TERMS_HEAD);
    }
    code.free(result, sandbox);
  }

  /** The length from which an input is worth offering, or the greatest integer if none is. */
  static int shortestInput(Operation operation, ValueType input) {
    boolean isText = input.kind() == ValueType.Kind.TEXT;
    if (operation == Operation.REVEAL_MASKED || !isText && input.kind() != ValueType.Kind.BINARY) {
      return Integer.MAX_VALUE;
    }
    if (operation == Operation.PROTECT) {
      return SHORTEST_VALUE;
    }
    return (SHORTEST_VALUE + USUAL_FRAMING) * (isText ? 4 : 3) / 3;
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
    byte[] frame = isText ? decode(token) : token;
    if (frame == null || !fits(frame) && !(borrowKeyOf(frame) && fits(frame))) {
      return null;
    }
    byte[] value = cipher.open(frame, front.length, context);
    return value == null || isText && !Utf8.isValid(value) ? null : value;
  }

  private boolean fits(byte[] frame) {
    return front != null
        && frame.length - front.length >= NONCE + TAG
        && Arrays.equals(frame, 0, front.length, front, 0, front.length);
  }

  /** Among shuffled rows of many writers, the sandbox's cache of keys is the faster. */
  private boolean borrowKeyOf(byte[] frame) {
    if (front != null && frame.length < SHORTEST_LONE_FRAME) {
      byte[] last = stranger;
      stranger = Arrays.copyOf(frame, TELLTALE);
      if (!Arrays.equals(last, stranger)) {
        return false;
      }
    }
    byte[] start = Arrays.copyOf(frame, Math.min(head, frame.length));
    return take(code.lendToReveal(policy, input.flat, start, sandbox));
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
