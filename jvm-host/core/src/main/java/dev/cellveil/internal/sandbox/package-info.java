/** Confines a running guest: its memory, its time, and the imports that it may call. */
package dev.cellveil.internal.sandbox;
