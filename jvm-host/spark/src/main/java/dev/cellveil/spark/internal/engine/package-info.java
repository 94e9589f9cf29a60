/**
 * From a session's settings to an open policy file with its keys, on the driver and on executors.
 */
package dev.cellveil.spark.internal.engine;
