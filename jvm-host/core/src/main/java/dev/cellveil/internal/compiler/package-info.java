/**
 * Compiles a component with Chicory, and patches the bytecode so that it runs on a sandbox.
 *
 * <p>The patches depend on the code that one release of Chicory emits, so keep to the one that the
 * build names.
 */
package dev.cellveil.internal.compiler;
