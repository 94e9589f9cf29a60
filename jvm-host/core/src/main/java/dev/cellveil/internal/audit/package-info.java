/**
 * Counts what policies do, for the log that {@code [audit]} names. It never sees a value or a key.
 */
package dev.cellveil.internal.audit;
