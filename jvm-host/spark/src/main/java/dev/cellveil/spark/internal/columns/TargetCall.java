package dev.cellveil.spark.internal.columns;

import static dev.cellveil.spark.internal.columns.SqlText.literal;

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
    SqlType input = CatalystValues.sqlType(target.leaf.type);
    NullValues nullValues = new NullValues(target.markers, input, CatalystValues.sqlType(returned));
    if (function == SqlFunction.PROTECT) {
      call = nullValues.refusingClashes(call, target.leaf.name());
    }
    return nullValues.unlessKept(
        cell, call, function != SqlFunction.PROTECT && target.leaf.isPadded());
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
}
