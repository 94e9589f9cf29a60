/** Work on a whole table that runs jobs of its own: rotating it, and verifying it. */
package dev.cellveil.spark.internal.tables;
