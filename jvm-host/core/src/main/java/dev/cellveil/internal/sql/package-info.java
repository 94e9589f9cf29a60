/** The SQL functions as every engine on the JVM runs them. No API. */
package dev.cellveil.internal.sql;
