/** Compiles a component with Chicory, and patches the bytecode so that it runs on a sandbox. */
package dev.cellveil.internal.compiler;
