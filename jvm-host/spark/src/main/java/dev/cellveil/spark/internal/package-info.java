/**
 * Not API: it may change in any release. A class here is public only because Spark, the Python
 * package or {@code dev.cellveil.spark} must reach it.
 */
package dev.cellveil.spark.internal;
