package dev.cellveil.spark.internal.calls;

import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.spark.internal.support.Trees;
import java.io.Serializable;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetArrayStructFields;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.NamedLambdaVariable;
import org.apache.spark.sql.catalyst.util.CharVarcharUtils;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.CharType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** The column that an argument is: its name, its record, and the type that its table declares. */
@SuppressWarnings("serial") // Every type that Spark has is serializable.
public final class Source implements Serializable {
  private static final long serialVersionUID = 1L;

  /** Stands for what is no column. */
  static final Source EXPRESSION = new Source("", Metadata.empty(), null, false);

  /** A dotted path, or empty for an expression. */
  final String name;

  private final Metadata metadata;

  /** Null unless it holds a CHAR, which Spark otherwise treats as a STRING. */
  private final DataType declared;

  private final boolean throughVariable;

  private Source(String name, Metadata metadata, DataType declared, boolean throughVariable) {
    this.throughVariable = throughVariable;
    this.name = name;
    this.metadata = metadata;
    this.declared = declared;
  }

  public static Source of(Expression argument) {
    return of(argument, Map.of());
  }

  /** {@code variables} has the columns that lambda variables range over. */
  public static Source of(Expression argument, Map<ExprId, Source> variables) {
    if (argument instanceof NamedLambdaVariable) {
      Source range = variables.get(((NamedLambdaVariable) argument).exprId());
      return range == null
          ? EXPRESSION
          : new Source(range.name, range.metadata, range.declared, true);
    }
    CellveilExpression made = CellveilExpression.of(argument);
    if (made != null) {
      return EXPRESSION.withRecord(made.call().record);
    }
    List<Expression> children = Trees.children(argument);
    if (children.isEmpty()) {
      return argument instanceof NamedExpression ? column((NamedExpression) argument) : EXPRESSION;
    }
    switch (Trees.kind(argument)) {
      case "GetStructField":
        GetStructField get = (GetStructField) argument;
        return of(get.child(), variables).field(get.childSchema().apply(get.ordinal()));
      case "GetArrayStructFields":
        return of(children.get(0), variables).field(((GetArrayStructFields) argument).field());
      case "Alias":
      case "TempResolvedColumn":
      case "Collate":
      case "GetArrayItem":
      case "GetMapValue":
      case "ElementAt":
        return of(children.get(0), variables);
      case "Cast":
        Source uncast = of(children.get(0), variables);
        return new Source(uncast.name, uncast.metadata, null, uncast.throughVariable);
      case "Coalesce":
        // The documented way to pass a column without its record.
        return children.size() == 1 ? of(children.get(0), variables).withRecord(null) : EXPRESSION;
      default:
        return EXPRESSION;
    }
  }

  private static Source column(NamedExpression column) {
    Metadata metadata = column.toAttribute().metadata();
    DataType declared = CharVarcharUtils.getRawType(metadata).getOrElse(() -> null);
    DataType own = ((Expression) column).dataType();
    return new Source(column.name(), metadata, own instanceof CharType ? own : declared, false);
  }

  private Source field(StructField field) {
    DataType struct = innermost(declared);
    return new Source(
        name.isEmpty() ? field.name() : name + "." + field.name(),
        field.metadata(),
        struct instanceof StructType ? ((StructType) struct).apply(field.name()).dataType() : null,
        throughVariable);
  }

  public Source mapKeys() {
    DataType keys = declared instanceof MapType ? ((MapType) declared).keyType() : null;
    return new Source(name.isEmpty() ? name : name + ".key", metadata, keys, throughVariable)
        .withRecord(ColumnRecords.read(metadata, ColumnRecords.MAP_KEYS));
  }

  private Source withRecord(String record) {
    return new Source(
        name,
        ColumnRecords.with(metadata, ColumnRecords.VALUES, record),
        declared,
        throughVariable);
  }

  /** The type of an array's elements or a map's values, at any depth, or else the type itself. */
  public static DataType innermost(DataType type) {
    if (type instanceof ArrayType) {
      return innermost(((ArrayType) type).elementType());
    }
    return type instanceof MapType ? innermost(((MapType) type).valueType()) : type;
  }

  /**
   * The type at a path of {@code ValueOrigins}. A cast may have made something else of a struct.
   */
  public static DataType typeAt(DataType whole, List<Integer> path) {
    DataType type = innermost(whole);
    for (int position : path) {
      if (!(type instanceof StructType)) {
        return DataTypes.NullType;
      }
      type = innermost(((StructType) type).apply(position).dataType());
    }
    return type;
  }

  /** Null if there is none. */
  String record() {
    return ColumnRecords.read(metadata, ColumnRecords.VALUES);
  }

  /** The width of a CHAR, or 0 for any other type. */
  public int charWidth() {
    DataType type = innermost(declared);
    return type instanceof CharType ? ((CharType) type).length() : 0;
  }

  /** As {@link #of} for a context, but null for a NULL or empty constant, which is no context. */
  static Source ofContext(Expression context, Map<ExprId, Source> variables) {
    Object constant = context instanceof Literal ? ((Literal) context).value() : context;
    boolean none = context instanceof Literal && (constant == null || "".equals("" + constant));
    return none ? null : of(context, variables);
  }

  /**
   * The name, if it was learnt through a lambda variable. Spark keeps the old node unless the new
   * one differs, while elsewhere calls must be equal however their column is spelled.
   */
  String inLambda() {
    return throughVariable ? name.toLowerCase(Locale.ROOT) : null;
  }

  /** Where an error of this function happened. */
  String place(SqlFunction function) {
    return function.sqlName() + (name.isEmpty() ? "" : " of column \"" + name + "\"");
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Source
        && name.equals(((Source) other).name)
        && Objects.equals(record(), ((Source) other).record())
        && charWidth() == ((Source) other).charWidth();
  }

  @Override
  public int hashCode() {
    return name.hashCode();
  }
}
