/**
 * Protects and reveals values by running the Cellveil component inside the JVM. Start at {@link
 * dev.cellveil.Cellveil}.
 *
 * <h2>Keys</h2>
 *
 * <p>A key is fetched once, however many threads and policies need it. After the refresh interval
 * one call fetches it again, while the others go on with the cached copy. A refresh that meets an
 * outage is tried again after 5 seconds. A source of your own sets its own time-outs.
 *
 * <p>Under {@code envelope}, a writer keeps one data key until the vault's key has a new version. A
 * reader keeps each data key that it has had unwrapped until {@code close}. Pass bare RSA1_5 values
 * to {@code applyBatch}, which calls the vault for several at once.
 *
 * <p>{@code close} wipes the library's copies of keys. The collector may have left others, and
 * strings and the environment cannot be wiped, so a heap dump holds keys and recent values.
 *
 * <h2>The sandbox</h2>
 *
 * <p>There are as many instances as calls have run at once. One that traps, times out or is
 * interrupted is wiped and discarded, and one that a value has grown by over 64 MiB is let go. If
 * the heap runs out before an instance reaches its limit, that call fails with {@code TRAP}.
 *
 * <p>Instances buffer random bytes. Do not restore a snapshot of a JVM (CRaC, Lambda SnapStart)
 * that holds an open {@code Cellveil}, as the copies would repeat nonces.
 *
 * <h2>Another component</h2>
 *
 * <p>It must export version 1.x of the interface, and import only what the bundled one may. It may
 * not use SIMD, threads, exceptions, garbage-collected types or table instructions. The limits do
 * not apply while it compiles, so name only a file that you trust. That of the first release runs
 * policy files of version 1 only.
 *
 * <p>The portable build is far slower here. Its software AES is one function too large for HotSpot
 * to compile, unless the JVM runs with {@code -XX:-DontCompileHugeMethods}.
 */
package dev.cellveil;
