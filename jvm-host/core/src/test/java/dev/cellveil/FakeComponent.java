package dev.cellveil;

import static dev.cellveil.Fixtures.bytes;

import com.dylibso.chicory.wabt.Wat2Wasm;
import java.io.ByteArrayOutputStream;
import java.util.Map;

/**
 * A test double of the component, written in WebAssembly text.
 *
 * <p>Zeroed memory reads as a successful, empty result of any type, so each export just returns
 * address 0. The exception is {@code apply}, which runs the test's code on any value but the empty
 * one. Its one policy has a key with the empty scheme.
 */
final class FakeComponent {
  static final String AES = "cellveil:component/aes@1.0.0";
  static final String RANDOM = "wasi:random/random@0.2.0";

  /** The number of i32 parameters of each export that does nothing. */
  private static final Map<String, Integer> IDLE =
      Map.ofEntries(
          Map.entry("[static]config.parse", 2),
          Map.entry("[static]config.parse-inline", 2),
          Map.entry("[method]config.policy-names", 1),
          Map.entry("[method]config.null-values", 1),
          Map.entry("[method]config.describe", 3),
          Map.entry("[method]config.keys", 1),
          Map.entry("[method]config.locate", 3),
          Map.entry("[method]config.columns", 1),
          Map.entry("[method]config.result-type", 7),
          Map.entry("[method]config.open", 6),
          Map.entry("[method]policy.apply-batch", 1),
          Map.entry("[method]policy.reprotect", 9),
          Map.entry("[method]policy.reprotect-batch", 1),
          Map.entry("[method]policy.search-tokens", 8),
          Map.entry("[method]policy.check", 1),
          Map.entry("[method]config.services", 1),
          Map.entry("[method]config.require-allowed", 5),
          Map.entry("[method]policy.wanted-keys", 10),
          Map.entry("[method]policy.supply-key", 9),
          Map.entry("assemble-keyset", 2),
          Map.entry("keyset-wrapping", 2),
          Map.entry("unwrap-keyset", 4),
          Map.entry("new-data-key", 2),
          Map.entry("wrap-file-key", 7),
          Map.entry("unwrap-file-key", 6),
          Map.entry("bare-file-key", 2),
          Map.entry("read-key-list", 2),
          Map.entry("list-key-versions", 2));

  String engine = "cellveil:component/engine@1.0.0";
  String componentImport = RANDOM;

  /** Module fields that come first: imports, tables, functions, data. */
  String fields = "";

  /** Instructions. To return, they leave nothing on the stack or use {@code return}. */
  String onApply = "";

  static FakeComponent applying(String fields, String onApply) {
    FakeComponent fake = new FakeComponent();
    fake.fields = fields;
    fake.onApply = onApply;
    return fake;
  }

  static String importing(String from, String name, String function) {
    return "(import \"" + from + "\" \"" + name + "\" (func " + function + "))";
  }

  Cellveil.Builder builder() {
    byte[] wasm = wasm();
    return Cellveil.builder()
        .component(wasm, Fixtures.sha256(wasm))
        .keySource("", location -> bytes("key"));
  }

  byte[] wasm() {
    StringBuilder module = new StringBuilder("(module ").append(fields);
    module.append(" (memory (export \"memory\") 1)");
    module.append(
        " (func (export \"cabi_realloc\") (param i32 i32 i32 i32) (result i32) i32.const 4096)");
    IDLE.entrySet().stream()
        .sorted(Map.Entry.comparingByKey())
        .forEach(idle -> module.append(export(idle.getKey(), idle.getValue(), "")));
    module.append(export("[method]policy.apply", 9, "(if (local.get 6) (then " + onApply + "))"));

    ByteArrayOutputStream out = new ByteArrayOutputStream();
    out.writeBytes(new byte[] {0, 'a', 's', 'm', 0x0d, 0, 1, 0});
    section(out, 10, oneInstance(componentImport));
    section(out, 1, Wat2Wasm.parse(module + ")"));
    section(out, 11, oneInstance(engine), new byte[] {0});
    return out.toByteArray();
  }

  private String export(String name, int parameters, String body) {
    return " (func (export \""
        + engine
        + "#"
        + name
        + "\") (param"
        + " i32".repeat(parameters)
        + ") (result i32) "
        + body
        + " i32.const 0)";
  }

  private static byte[] oneInstance(String name) {
    return bytes("\1\0" + (char) name.length() + name + "\5\0");
  }

  private static void section(ByteArrayOutputStream out, int id, byte[]... parts) {
    out.write(id);
    int size = 0;
    for (byte[] part : parts) {
      size += part.length;
    }
    for (; size >= 0x80; size >>= 7) {
      out.write(size & 0x7f | 0x80);
    }
    out.write(size);
    for (byte[] part : parts) {
      out.writeBytes(part);
    }
  }
}
