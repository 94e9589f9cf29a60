/** One call of a SQL function, as an expression or a plain UDF: built, bound and run. */
package dev.cellveil.spark.internal.calls;
