/** Gives Parquet's encryption its keys, and refuses a write that would miss it. */
package dev.cellveil.spark.internal.parquet;
