package dev.cellveil;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.util.Arrays;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * For tokens whose key version stands in a column beside them. The component does the work. These
 * methods spell the column settings and the contexts that ask for it.
 */
public final class KeyVersions {
  /** What {@link Policy#keyVersions} gives for a cell that is no token. */
  public static final int NOT_A_TOKEN = -1;

  /** What it gives for a cell that may be a token, and names no version. */
  public static final int UNKNOWN = -2;

  private static final byte[] NOTHING = {};
  private static final Pattern NUMBER = Pattern.compile("0*([1-9][0-9]{0,8})(\\.0)?");

  private KeyVersions() {}

  /**
   * The policy to open for contexts from {@link #rowContext}.
   *
   * @param column the version column's name, or empty for none
   */
  public static String byRow(String policy, String column) {
    StringBuilder text = new StringBuilder(policy).append(" { version_column = \"");
    for (char c : column.toCharArray()) {
      boolean isPlain = c >= ' ' && c != '"' && c != '\\' && c != 0x7f;
      text.append(isPlain ? String.valueOf(c) : String.format("\\u%04x", (int) c));
    }
    return text.append("\" }").toString();
  }

  /** The policy to open for rows that are all under one version. Its contexts are plain. */
  public static String atVersion(String policy, int version) {
    return policy + " { key_version = " + version + " }";
  }

  /** The target of {@code reprotect} to open for contexts from {@link #pairContext}. */
  public static String paired(String policy) {
    return policy + " { context = \"paired\" }";
  }

  /** Joins a row's key version, in decimal digits, with its context. Either may be null. */
  public static byte[] rowContext(byte[] version, byte[] context) {
    byte[] digits = orNothing(version);
    for (byte sign : digits) {
      // What follows a colon would pass for a part of the context.
      if (sign == ':') {
        return join(NOTHING, orNothing(context), NOTHING);
      }
    }
    return join(digits, orNothing(context), NOTHING);
  }

  /** Joins the context of a token with that of the token which {@code reprotect} is to make. */
  public static byte[] pairContext(byte[] source, byte[] target) {
    byte[] first = orNothing(source);
    return join(Integer.toString(first.length).getBytes(ISO_8859_1), first, orNothing(target));
  }

  /**
   * For a column that a version column governs, puts the row's version in the place of {@link
   * #UNKNOWN}, if it has one.
   */
  public static int ofRow(int found, byte[] version) {
    if (found != UNKNOWN || version == null) {
      return found;
    }
    Matcher number = NUMBER.matcher(new String(version, ISO_8859_1));
    return number.matches() ? Integer.parseInt(number.group(1)) : found;
  }

  private static byte[] join(byte[] head, byte[] first, byte[] second) {
    byte[] joined = Arrays.copyOf(head, head.length + 1 + first.length + second.length);
    joined[head.length] = ':';
    System.arraycopy(first, 0, joined, head.length + 1, first.length);
    System.arraycopy(second, 0, joined, joined.length - second.length, second.length);
    return joined;
  }

  private static byte[] orNothing(byte[] bytes) {
    return bytes == null ? NOTHING : bytes;
  }
}
