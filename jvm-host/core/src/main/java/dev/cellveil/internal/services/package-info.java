/**
 * Runs the key services' clients, which are the Rust crate in {@code host/services}, and lends them
 * this platform. Nothing here is API, and nothing here knows a service's protocol.
 *
 * <p>No error quotes what a library said, as that text might hold a credential.
 */
package dev.cellveil.internal.services;
