/**
 * Calls into Spark and Scala that link in every version, and the way out for errors and warnings.
 */
package dev.cellveil.spark.internal.support;
