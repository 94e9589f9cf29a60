/** Turns a filter on revealed values into one on tokens, and keeps those out of what plans show. */
package dev.cellveil.spark.internal.pushdown;
