/** Applies the rules for columns to a schema, as SQL text for the helpers and for views. */
package dev.cellveil.spark.internal.columns;
