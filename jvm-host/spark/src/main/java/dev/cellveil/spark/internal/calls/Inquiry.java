package dev.cellveil.spark.internal.calls;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.KeyVersions;
import dev.cellveil.Operation;
import dev.cellveil.Policy;
import dev.cellveil.internal.adapters.Internals;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.engine.Settings;
import dev.cellveil.spark.internal.engine.Setup;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.io.Serializable;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.unsafe.types.UTF8String;

/** A question about a policy or a cell, whose answer holds no value and no token. */
final class Inquiry implements Serializable {
  private static final long serialVersionUID = 1L;

  enum Question {
    VERSION,
    FAULT,
    PRIMARY,
    CHECK,
    ENABLED
  }

  final Question question;

  private final Setup setup;
  private final String policy;
  private final SqlType input;
  private final Framing framing;

  private transient Policy opened;

  Inquiry(Question question, String policy, DataType cell, Framing framing) {
    this.question = question;
    this.framing = framing;
    setup = Engine.of(Settings.current()).setup;
    input = CatalystValues.sqlType(cell);
    String typed = input.policy(Engine.of(setup).library, policy);
    this.policy =
        question == Question.FAULT
            ? new String(framing.policy(typed.getBytes(UTF_8)), UTF_8)
            : typed;
  }

  /** Takes and gives Spark's internal values. */
  Object answer(Object cell, Object context, Object version) {
    if (opened == null) {
      opened = Internals.unaudited(Engine.of(setup).open(SqlFunction.PROTECT, policy));
    }
    byte[] bytes = CatalystValues.toBytes(input, cell);
    switch (question) {
      case PRIMARY:
        return opened.primaryVersion();
      case CHECK:
        return UTF8String.fromString(opened.check());
      case ENABLED:
        return opened.enabledVersions().contains(cell) ? 1 : 0;
      case VERSION:
        int found =
            bytes == null ? 0 : opened.keyVersions(input.valueType, new byte[][] {bytes})[0];
        return framing.hasVersion() ? KeyVersions.ofRow(found, framing.versionOf(version)) : found;
      default:
        return fault(bytes, framing.frame(framing.bytesOf(context), version));
    }
  }

  private UTF8String fault(byte[] value, byte[] context) {
    try {
      opened.apply(Operation.PROTECT, input.valueType, value, context);
      return null;
    } catch (CellveilException e) {
      if (!e.kind().isBadValue()) {
        throw e;
      }
      return UTF8String.fromString(e.problem());
    }
  }

  @Override
  public String toString() {
    return question.name();
  }
}
