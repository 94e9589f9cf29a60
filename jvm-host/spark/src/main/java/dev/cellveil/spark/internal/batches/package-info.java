/** Computes a projection's calls for many rows at once, ahead of the projection itself. */
package dev.cellveil.spark.internal.batches;
