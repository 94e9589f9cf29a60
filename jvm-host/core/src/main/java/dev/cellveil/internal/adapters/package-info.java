/** What Cellveil's own Spark, Parquet and Trino modules share. Nothing here is API. */
package dev.cellveil.internal.adapters;
