package dev.cellveil.trino;

import dev.cellveil.ErrorKind;
import dev.cellveil.KeyVersions;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import io.trino.spi.function.BoundSignature;

/** The arguments that follow a call's policies, and how the component is to be given them. */
final class Beside {
  /** Each is null where the call leaves it out. */
  private final Argument context;

  private final Argument newContext;
  private final Argument version;
  private final Argument newVersion;

  private record Argument(int position, Codec codec) {}

  Beside(SqlFunction function, BoundSignature signature) {
    context = find("context", function, signature);
    newContext = find("new_context", function, signature);
    version = find("key_version", function, signature);
    newVersion = find("new_key_version", function, signature);
  }

  private static Argument find(String name, SqlFunction function, BoundSignature signature) {
    int position = function.parameters.indexOf(name);
    if (position < 0 || position >= signature.getArity()) {
      return null;
    }
    Codec codec = new Codec(signature.getArgumentType(position));
    if (codec.sqlType.isRaw()) {
      throw ErrorKind.WRONG_TYPE.error(
          "a " + name.replace('_', ' ') + " cannot be of the type " + codec,
          "cast it to VARCHAR, VARBINARY, an integer type, DECIMAL or DATE");
    }
    return new Argument(position, codec);
  }

  String toOpen(String policy, boolean isTarget) {
    String text =
        (isTarget ? newVersion : version) == null ? policy : KeyVersions.byRow(policy, "");
    return isTarget && newContext != null ? KeyVersions.paired(text) : text;
  }

  /** The context that the policies take for one row. */
  byte[] ofRow(Object[] arguments, Binding binding) {
    byte[] source = ofSide(context, version, arguments, binding);
    return newContext == null
        ? source
        : KeyVersions.pairContext(source, ofSide(newContext, newVersion, arguments, binding));
  }

  private static byte[] ofSide(
      Argument context, Argument version, Object[] arguments, Binding binding) {
    byte[] own = context == null ? null : context.codec.toBytes(arguments[context.position]);
    if (own != null && context.codec.sqlType == SqlType.CHAR) {
      binding.padding().checkContext(own);
    }
    return version == null
        ? own
        : KeyVersions.rowContext(version.codec.toBytes(arguments[version.position]), own);
  }
}
