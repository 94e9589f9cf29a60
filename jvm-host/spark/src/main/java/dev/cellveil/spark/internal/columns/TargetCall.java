package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.bytes;
import static dev.cellveil.spark.internal.columns.SqlText.literal;
import static java.util.stream.Collectors.joining;

import dev.cellveil.CellveilException;
import dev.cellveil.Operation;
import dev.cellveil.internal.adapters.ColumnUse;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import dev.cellveil.spark.internal.calls.ColumnRecords;
import dev.cellveil.spark.internal.calls.RecordKeeper;
import dev.cellveil.spark.internal.engine.Engine;
import dev.cellveil.spark.internal.values.CatalystValues;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StringType;

/** One function on one target, checked against the record that the column has. */
final class TargetCall {
  /** A record comes with the data, so no other text of it may reach the SQL. */
  private static final Pattern RESTORED_TYPE =
      Pattern.compile(
          "(TINY|SMALL|BIG)?INT|DECIMAL\\([1-3]?\\d,[1-3]?\\d\\)|DATE|TIMESTAMP(_NTZ)?|DOUBLE|FLOAT");

  /** Of the result. */
  final DataType type;

  /** What the result's record is to be, or null for none. */
  final String record;

  private final SqlFunction function;
  private final Target target;
  private final boolean plainUdfs;
  private final String policy;
  private final String context;

  /** The SQL of the key version, or null for none. */
  private final String version;

  /** Whether the SQL steps round the null markers. */
  private final boolean guarded;

  /** What the function itself returns, which may then be cast to {@link #type}. */
  private final DataType returned;

  private TargetCall(
      Engine engine,
      RecordKeeper records,
      SqlFunction function,
      Target target,
      String version,
      boolean plainUdfs) {
    this.version = version;
    this.function = function;
    this.target = target;
    this.plainUdfs = plainUdfs;
    Leaf leaf = target.leaf;
    Operation operation = function.operation;
    context = target.contextSql();
    SqlType input = CatalystValues.sqlType(leaf.type);
    returned =
        CatalystValues.dataType(
            function.resultType(engine.library, target.policy, target.policy, input));

    boolean changesType = !(leaf.type instanceof StringType) && !returned.equals(leaf.type);
    ColumnUse use =
        records.use(
            target.policyWithMarkers(),
            target.context == null ? null : target.context.name(),
            operation == Operation.PROTECT && changesType ? leaf.type.sql() : null);
    String before = target.record();
    String admitted = records.admit(operation, use, before, target.place());
    // A version 1 file may be run by a component that takes no settings, and so no raw type either.
    guarded = target.markers != null && !input.isRaw();
    policy = guarded && !records.strict ? target.policy : admitted;
    record = records.write(operation, use);
    boolean restores = operation == Operation.REVEAL && records.strict && before != null;
    type = restores && returned instanceof StringType ? recordedType(before) : returned;
  }

  static TargetCall of(
      Engine engine,
      RecordKeeper records,
      SqlFunction function,
      Target target,
      String version,
      boolean plainUdfs) {
    if (target.leaf.isVariant()) {
      throw target.leaf.variantRefused();
    }
    try {
      return new TargetCall(engine, records, function, target, version, plainUdfs);
    } catch (CellveilException e) {
      throw e.at(target.place());
    }
  }

  /** The type that the values had before they became text tokens. */
  private static DataType recordedType(String record) {
    String name = ColumnRecords.member(record, "value_type");
    if (name == null || !RESTORED_TYPE.matcher(name).matches()) {
      // The values are right as text too.
      return DataTypes.StringType;
    }
    return name.equals("TIMESTAMP") ? DataTypes.TimestampType : DataType.fromDDL(name);
  }

  /** The SQL of the result, given that of the cell. */
  String sql(String cell) {
    return type.equals(returned) ? unrestoredSql(cell) : restored(cell, unrestoredSql(cell));
  }

  /** As {@link #sql}, but values of text tokens stay text, as a view may show the tokens too. */
  String unrestoredSql(String cell) {
    String call = call(cell);
    if (!guarded) {
      return call;
    }
    return unlessKept(cell, function == SqlFunction.PROTECT ? refusingClashes(call) : call);
  }

  /** The short names may be those of a user's own functions. */
  private String call(String cell) {
    String arguments = cell + ", " + literal(policy) + ", " + context;
    return version == null
        ? typed(function.sqlName() + "_with_context", arguments, returned, plainUdfs)
        : typed(
            function.sqlName() + "_with_version", arguments + ", " + version, returned, plainUdfs);
  }

  /** A call that gives this type, though a plain UDF gives only text or bytes. */
  static String typed(String name, String given, DataType returned, boolean plainUdfs) {
    String arguments = "(" + given + ")";
    if (!plainUdfs || returned instanceof StringType) {
      return name + arguments;
    }
    return returned.equals(DataTypes.BinaryType)
        ? name + "_binary" + arguments
        : "CAST(" + name + arguments + " AS " + SqlText.type(returned) + ")";
  }

  /** A cast that failed would quote the value, or give NULL. */
  private String restored(String cell, String call) {
    String problem =
        target.place()
            + ": its record says that it held "
            + type.sql()
            + ", but a value is not one: use the function reveal, which gives text";
    return String.format(
        "coalesce(try_cast(%s AS %s), IF(%s IS NULL, NULL, raise_error(%s)))",
        call, SqlText.type(type), cell, literal(problem));
  }

  /**
   * Leaves the same cells alone as the command line does: empty ones, and those whose text is one
   * of the column's {@code null_values}, which a CHAR may have padded. This is for a policy file of
   * version 1, as under version 2 the component does so.
   */
  private String unlessKept(String cell, String call) {
    boolean padded = function != SqlFunction.PROTECT && target.leaf.isPadded();
    SqlType input = CatalystValues.sqlType(target.leaf.type);
    SqlType result = CatalystValues.sqlType(returned);
    if (input.equals(SqlType.TEXT) || input.equals(SqlType.BINARY)) {
      // Compared as bytes, or a collation could leave other spellings in the clear.
      return String.format(
          "IF(%1$s IS NULL OR CAST(%5$s AS BINARY) IN (X''%2$s), %3$s, %4$s)",
          cell,
          target.markers.stream().map(marker -> ", " + bytes(marker)).collect(joining()),
          input.equals(result) ? cell : "CAST(" + cell + " AS STRING)",
          call,
          padded ? "rtrim(" + cell + ")" : cell);
    }
    // Compared as values, as Spark may cast a small DECIMAL to text with an exponent.
    String kept =
        markersOf(input)
            .map(m -> String.format(" WHEN %s = %s THEN %s", cell, as(input, m), as(result, m)))
            .collect(joining());
    return String.format("CASE WHEN %s IS NULL THEN NULL%s ELSE %s END", cell, kept, call);
  }

  /** Makes the call fail on a token that would be taken for a marker. */
  private String refusingClashes(String call) {
    SqlType result = CatalystValues.sqlType(returned);
    String clashing = markersOf(result).map(marker -> as(result, marker)).collect(joining(", "));
    if (clashing.isEmpty()) {
      return call;
    }
    String problem =
        "a token of column "
            + target.leaf.name()
            + " is one of its null_values and could never be revealed:"
            + " remove that entry from null_values";
    return String.format(
        "coalesce(get(array_except(array(%s), array(%s)), 0), raise_error(%s))",
        call, clashing, literal(problem));
  }

  private Stream<String> markersOf(SqlType type) {
    return target.markers.stream().filter(marker -> CatalystValues.isSpelling(type, marker));
  }

  private static String as(SqlType type, String marker) {
    return type.equals(SqlType.TEXT)
        ? literal(marker)
        : "CAST(" + literal(marker) + " AS " + CatalystValues.dataType(type).sql() + ")";
  }
}
