/** Cellveil in Spark: registration and DataFrame helpers, the extension, and plain UDFs. */
package dev.cellveil.spark;
