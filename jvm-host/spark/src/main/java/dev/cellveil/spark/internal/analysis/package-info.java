/** The analyzer's rules, which follow tokens through a plan and refuse or warn of wrong uses. */
package dev.cellveil.spark.internal.analysis;
