/**
 * Nothing in the packages below is API, and any of it may change. A class there is public only so
 * that another package or the generated classes can reach it.
 */
package dev.cellveil.internal;
