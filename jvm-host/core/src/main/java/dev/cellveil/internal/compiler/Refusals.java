package dev.cellveil.internal.compiler;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.sandbox.CoreName;

/** The reasons for which a {@code .wasm} is not loaded. */
final class Refusals {
  private static final int MOST_QUOTED_CHARS = 160;

  private Refusals() {}

  static CellveilException malformedDigest() {
    return refusal(
        "the SHA-256 given for the component is not 64 hexadecimal digits",
        "give the digest as sha256sum prints it");
  }

  static CellveilException wrongDigest(String actual, String expected) {
    return refusal(
        "the component's SHA-256 is " + actual + ", not the expected " + expected,
        "check that this is the file you meant; if you replaced it on purpose, give its new digest");
  }

  static CellveilException malformed(String detail) {
    return refusal(
        "the file is not a well-formed WebAssembly component: " + detail,
        "use cellveil.wasm or cellveil-portable.wasm, or build one for the wasm32-wasip2 target");
  }

  static CellveilException notCellveil(String detail) {
    return refusal(
        "the component does not implement " + CoreName.ENGINE + ": " + detail,
        "build it against wit/cellveil.wit");
  }

  static CellveilException wrongVersion(String exported) {
    return refusal(
        "the component has interface version "
            + quote(exported)
            + ", but this host speaks version 1.x",
        "use a component and a host from the same major release");
  }

  static CellveilException extraImport(String name) {
    return refusal(
        "the component imports " + quote(name) + ", which the sandbox does not provide",
        "a component may import only cellveil:component/aes@1.x and wasi:random/random@0.2.x");
  }

  static CellveilException unsupported(String feature) {
    return refusal(
        "the component uses " + feature + ", which the JVM host does not run",
        "build it with the default features of the wasm32-wasip2 target, without SIMD or threads");
  }

  /** Text from the file, made safe for a log line. */
  static String quote(String text) {
    String shown =
        text.length() > MOST_QUOTED_CHARS ? text.substring(0, MOST_QUOTED_CHARS) + "..." : text;
    return '"' + shown.replaceAll("[^ -~]", "?") + '"';
  }

  private static CellveilException refusal(String problem, String remedy) {
    return ErrorKind.INVALID_COMPONENT.error(problem, remedy);
  }
}
