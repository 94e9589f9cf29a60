package dev.cellveil.spark.internal.pushdown;

import org.apache.spark.sql.types.DataType;

/**
 * Stands for Spark's {@code Literal}, which javac refuses as a superclass because of the signatures
 * that scalac gives a leaf. The build renames it to that class, and leaves it out of the JAR.
 */
abstract class SparkLiteral {
  SparkLiteral(Object value, DataType type) {}

  public native Object value();

  public native DataType dataType();
}
