package dev.cellveil.spark;

import dev.cellveil.spark.internal.calls.PlainUdf;
import java.time.LocalDate;
import org.apache.spark.sql.api.java.UDF2;
import org.apache.spark.sql.api.java.UDF3;
import org.apache.spark.sql.api.java.UDF4;
import org.apache.spark.sql.api.java.UDF7;

/**
 * The functions as plain Java UDFs, for {@code registerJavaFunction} and Spark Connect.
 *
 * <p>A UDF has one arity and one result type, so each class is named for its function, then any
 * third argument, then its result: {@code Udfs$RevealWithContextBinary} is {@code
 * reveal_with_context_binary}. Without a type suffix the result is text.
 */
@SuppressWarnings("serial") // The classes have no state of their own.
public final class Udfs {
  private Udfs() {}

  // Written from component/src/functions.rs by host/cli/tests/generated.

  public static final class Protect extends PlainUdf<String>
      implements UDF2<Object, String, String> {}

  public static final class ProtectWithContext extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class ProtectWithVersion extends PlainUdf<String>
      implements UDF4<Object, String, Object, Object, String> {}

  public static final class ProtectBinary extends PlainUdf<byte[]>
      implements UDF2<Object, String, byte[]> {}

  public static final class ProtectWithContextBinary extends PlainUdf<byte[]>
      implements UDF3<Object, String, Object, byte[]> {}

  public static final class ProtectWithVersionBinary extends PlainUdf<byte[]>
      implements UDF4<Object, String, Object, Object, byte[]> {}

  public static final class ProtectLong extends PlainUdf<Long>
      implements UDF2<Object, String, Long> {}

  public static final class ProtectDate extends PlainUdf<LocalDate>
      implements UDF2<Object, String, LocalDate> {}

  public static final class Reveal extends PlainUdf<String>
      implements UDF2<Object, String, String> {}

  public static final class RevealWithContext extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class RevealWithVersion extends PlainUdf<String>
      implements UDF4<Object, String, Object, Object, String> {}

  public static final class RevealBinary extends PlainUdf<byte[]>
      implements UDF2<Object, String, byte[]> {}

  public static final class RevealWithContextBinary extends PlainUdf<byte[]>
      implements UDF3<Object, String, Object, byte[]> {}

  public static final class RevealWithVersionBinary extends PlainUdf<byte[]>
      implements UDF4<Object, String, Object, Object, byte[]> {}

  public static final class RevealLong extends PlainUdf<Long>
      implements UDF2<Object, String, Long> {}

  public static final class RevealDate extends PlainUdf<LocalDate>
      implements UDF2<Object, String, LocalDate> {}

  public static final class TryProtect extends PlainUdf<String>
      implements UDF2<Object, String, String> {}

  public static final class TryProtectWithContext extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class TryProtectWithVersion extends PlainUdf<String>
      implements UDF4<Object, String, Object, Object, String> {}

  public static final class TryProtectBinary extends PlainUdf<byte[]>
      implements UDF2<Object, String, byte[]> {}

  public static final class TryProtectWithContextBinary extends PlainUdf<byte[]>
      implements UDF3<Object, String, Object, byte[]> {}

  public static final class TryProtectWithVersionBinary extends PlainUdf<byte[]>
      implements UDF4<Object, String, Object, Object, byte[]> {}

  public static final class TryReveal extends PlainUdf<String>
      implements UDF2<Object, String, String> {}

  public static final class TryRevealWithContext extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class TryRevealWithVersion extends PlainUdf<String>
      implements UDF4<Object, String, Object, Object, String> {}

  public static final class TryRevealBinary extends PlainUdf<byte[]>
      implements UDF2<Object, String, byte[]> {}

  public static final class TryRevealWithContextBinary extends PlainUdf<byte[]>
      implements UDF3<Object, String, Object, byte[]> {}

  public static final class TryRevealWithVersionBinary extends PlainUdf<byte[]>
      implements UDF4<Object, String, Object, Object, byte[]> {}

  public static final class RevealMasked extends PlainUdf<String>
      implements UDF2<Object, String, String> {}

  public static final class RevealMaskedWithContext extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class RevealMaskedWithVersion extends PlainUdf<String>
      implements UDF4<Object, String, Object, Object, String> {}

  public static final class Reprotect extends PlainUdf<String>
      implements UDF2<Object, String, String> {}

  public static final class ReprotectTo extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class ReprotectWithContext extends PlainUdf<String>
      implements UDF4<Object, String, Object, Object, String> {}

  public static final class ReprotectWithVersion extends PlainUdf<String>
      implements UDF7<Object, String, Object, Object, Object, Object, Object, String> {}

  public static final class ReprotectBinary extends PlainUdf<byte[]>
      implements UDF2<Object, String, byte[]> {}

  public static final class ReprotectToBinary extends PlainUdf<byte[]>
      implements UDF3<Object, String, Object, byte[]> {}

  public static final class ReprotectWithContextBinary extends PlainUdf<byte[]>
      implements UDF4<Object, String, Object, Object, byte[]> {}

  public static final class ReprotectWithVersionBinary extends PlainUdf<byte[]>
      implements UDF7<Object, String, Object, Object, Object, Object, Object, byte[]> {}

  public static final class SearchTokens extends PlainUdf<String[]>
      implements UDF2<Object, String, String[]> {}

  public static final class SearchTokensWithContext extends PlainUdf<String[]>
      implements UDF3<Object, String, Object, String[]> {}

  public static final class SearchTokensBinary extends PlainUdf<byte[][]>
      implements UDF2<Object, String, byte[][]> {}

  public static final class SearchTokensWithContextBinary extends PlainUdf<byte[][]>
      implements UDF3<Object, String, Object, byte[][]> {}

  public static final class TokenVersion extends PlainUdf<Integer>
      implements UDF2<Object, String, Integer> {}

  public static final class ProtectArray extends PlainUdf<String[]>
      implements UDF2<Object, String, String[]> {}

  public static final class ProtectArrayWithContext extends PlainUdf<String[]>
      implements UDF3<Object, String, Object, String[]> {}

  public static final class ProtectArrayWithVersion extends PlainUdf<String[]>
      implements UDF4<Object, String, Object, Object, String[]> {}

  public static final class ProtectArrayBinary extends PlainUdf<byte[][]>
      implements UDF2<Object, String, byte[][]> {}

  public static final class ProtectArrayWithContextBinary extends PlainUdf<byte[][]>
      implements UDF3<Object, String, Object, byte[][]> {}

  public static final class ProtectArrayWithVersionBinary extends PlainUdf<byte[][]>
      implements UDF4<Object, String, Object, Object, byte[][]> {}

  public static final class RevealArray extends PlainUdf<String[]>
      implements UDF2<Object, String, String[]> {}

  public static final class RevealArrayWithContext extends PlainUdf<String[]>
      implements UDF3<Object, String, Object, String[]> {}

  public static final class RevealArrayWithVersion extends PlainUdf<String[]>
      implements UDF4<Object, String, Object, Object, String[]> {}

  public static final class RevealArrayBinary extends PlainUdf<byte[][]>
      implements UDF2<Object, String, byte[][]> {}

  public static final class RevealArrayWithContextBinary extends PlainUdf<byte[][]>
      implements UDF3<Object, String, Object, byte[][]> {}

  public static final class RevealArrayWithVersionBinary extends PlainUdf<byte[][]>
      implements UDF4<Object, String, Object, Object, byte[][]> {}

  public static final class ProtectWithKey extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class ProtectWithKeyWithContext extends PlainUdf<String>
      implements UDF4<Object, String, Object, Object, String> {}

  public static final class ProtectWithKeyBinary extends PlainUdf<byte[]>
      implements UDF3<Object, String, Object, byte[]> {}

  public static final class ProtectWithKeyWithContextBinary extends PlainUdf<byte[]>
      implements UDF4<Object, String, Object, Object, byte[]> {}

  public static final class ProtectWithKeyLong extends PlainUdf<Long>
      implements UDF3<Object, String, Object, Long> {}

  public static final class ProtectWithKeyDate extends PlainUdf<LocalDate>
      implements UDF3<Object, String, Object, LocalDate> {}

  public static final class RevealWithKey extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class RevealWithKeyWithContext extends PlainUdf<String>
      implements UDF4<Object, String, Object, Object, String> {}

  public static final class RevealWithKeyBinary extends PlainUdf<byte[]>
      implements UDF3<Object, String, Object, byte[]> {}

  public static final class RevealWithKeyWithContextBinary extends PlainUdf<byte[]>
      implements UDF4<Object, String, Object, Object, byte[]> {}

  public static final class RevealWithKeyLong extends PlainUdf<Long>
      implements UDF3<Object, String, Object, Long> {}

  public static final class RevealWithKeyDate extends PlainUdf<LocalDate>
      implements UDF3<Object, String, Object, LocalDate> {}

  public static final class Encrypt extends PlainUdf<String>
      implements UDF2<Object, String, String> {}

  public static final class EncryptWithContext extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class EncryptBinary extends PlainUdf<byte[]>
      implements UDF2<Object, String, byte[]> {}

  public static final class EncryptWithContextBinary extends PlainUdf<byte[]>
      implements UDF3<Object, String, Object, byte[]> {}

  public static final class Decrypt extends PlainUdf<String>
      implements UDF2<Object, String, String> {}

  public static final class DecryptWithContext extends PlainUdf<String>
      implements UDF3<Object, String, Object, String> {}

  public static final class DecryptBinary extends PlainUdf<byte[]>
      implements UDF2<Object, String, byte[]> {}

  public static final class DecryptWithContextBinary extends PlainUdf<byte[]>
      implements UDF3<Object, String, Object, byte[]> {}
}
