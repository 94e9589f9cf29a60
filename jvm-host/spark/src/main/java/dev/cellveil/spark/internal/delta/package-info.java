/** Delta Lake's log and transactions, reached by reflection. It knows nothing of tokens. */
package dev.cellveil.spark.internal.delta;
