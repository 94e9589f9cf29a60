/** Converts Spark's types and values to and from the component's. */
package dev.cellveil.spark.internal.values;
