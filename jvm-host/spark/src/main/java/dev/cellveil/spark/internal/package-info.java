/**
 * Joins Cellveil to a session. Nothing here or in the packages below is API: it may change in any
 * release.
 */
package dev.cellveil.spark.internal;
