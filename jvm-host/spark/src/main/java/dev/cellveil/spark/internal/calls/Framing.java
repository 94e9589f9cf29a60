package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.ErrorKind;
import dev.cellveil.KeyVersions;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.io.Serializable;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Expression;

/**
 * How a call hands the component its context and key version for one policy. A constant version
 * becomes a setting of the policy, and any other goes in front of each row's context.
 */
final class Framing implements Serializable {
  private static final long serialVersionUID = 1L;

  /** Null if there is no context. */
  final Source context;

  final boolean hasCharContext;

  private final SqlType contextType;

  /** The column of the versions, empty for an expression, or null if there are none. */
  private final String versionColumn;

  private final SqlType versionType;

  /** The version of every row, or 0. */
  private final int constant;

  private Framing(Framing like, Source context) {
    this.context = context;
    hasCharContext = context != null && context.charWidth() > 0;
    contextType = like.contextType;
    versionColumn = like.versionColumn;
    versionType = like.versionType;
    constant = like.constant;
  }

  Framing(Expression context, Expression version) {
    this.context = Source.ofContext(context, Map.of());
    hasCharContext = this.context != null && this.context.charWidth() > 0;
    contextType = CatalystValues.asContext(CatalystValues.sqlType(context.dataType()));
    versionType = CatalystValues.sqlType(version.dataType());
    if (versionType.isRaw()) {
      throw ErrorKind.WRONG_TYPE.error("the key version is " + versionType, "cast it to INT");
    }
    versionColumn = Arguments.isAbsent(version) ? null : Source.of(version).name;
    Object known = version.foldable() ? version.eval(null) : null;
    constant = known instanceof Integer ? Math.max(0, (Integer) known) : 0;
  }

  Framing with(Source other) {
    return new Framing(this, other);
  }

  boolean hasVersion() {
    return versionColumn != null;
  }

  /** Whether {@link #frame} can give anything but null. */
  boolean givesContexts() {
    return context != null || isByRow();
  }

  /** Whether each row's version goes in front of its context. */
  boolean isByRow() {
    return hasVersion() && constant == 0;
  }

  /** What to open in place of this policy, which may be null. */
  byte[] policy(byte[] policy) {
    if (policy == null || !hasVersion()) {
      return policy;
    }
    String text = new String(policy, UTF_8);
    // A helper names the column in the policy, also where it passes an expression.
    if (constant == 0 || !text.contains("version_column")) {
      text = KeyVersions.byRow(text, versionColumn);
    }
    return (constant == 0 ? text : KeyVersions.atVersion(text, constant)).getBytes(UTF_8);
  }

  /** Takes Spark's internal value. */
  byte[] bytesOf(Object rowContext) {
    return CatalystValues.toBytes(contextType, rowContext);
  }

  byte[] versionOf(Object rowVersion) {
    return CatalystValues.toBytes(versionType, rowVersion);
  }

  /** Takes Spark's internal values. */
  byte[] frame(Binding binding, Object rowContext, Object rowVersion) {
    byte[] bytes = bytesOf(rowContext);
    if (hasCharContext) {
      binding.padding().checkContext(bytes);
    }
    return frame(bytes, rowVersion);
  }

  byte[] frame(byte[] rowContext, Object rowVersion) {
    return versionColumn == null || constant > 0
        ? rowContext
        : KeyVersions.rowContext(versionOf(rowVersion), rowContext);
  }
}
