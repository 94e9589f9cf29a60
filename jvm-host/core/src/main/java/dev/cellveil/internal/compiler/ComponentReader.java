package dev.cellveil.internal.compiler;

import dev.cellveil.internal.sandbox.CoreName;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Pattern;

/**
 * Checks a component's imports and interface version, and takes its main core module out.
 *
 * <p>The other core modules and the component's own wiring only adapt that module to the canonical
 * ABI. This host does that itself, so none of them ever runs.
 */
final class ComponentReader {
  private static final byte[] COMPONENT_HEADER = {0, 'a', 's', 'm', 0x0d, 0, 1, 0};
  private static final byte[] MODULE_HEADER = {0, 'a', 's', 'm', 1, 0, 0, 0};

  private static final int MODULE_SECTION = 1;
  private static final int IMPORT_SECTION = 10;
  private static final int EXPORT_SECTION = 11;
  private static final int CORE_EXPORT_SECTION = 7;
  private static final int CORE_SORT = 0;
  private static final int VALUE_SORT = 2;
  private static final int TYPE_SORT = 3;
  private static final int INSTANCE_SORT = 5;

  private static final String VERSION_ONE = "@1\\.\\d+\\.\\d+";
  static final Pattern ENGINE = Pattern.compile(CoreName.ENGINE + VERSION_ONE);
  static final Pattern ALLOWED_IMPORT =
      Pattern.compile(CoreName.AES + VERSION_ONE + "|" + CoreName.RANDOM + "@0\\.2\\.\\d+");

  /** The exported interface, with its version. */
  final String engine;

  final byte[] mainModule;

  ComponentReader(byte[] wasm) {
    Cursor file = new Cursor(wasm, 0, wasm.length);
    if (file.skipIfNext(MODULE_HEADER)) {
      throw Refusals.malformed("it is a core module");
    }
    if (!file.skipIfNext(COMPONENT_HEADER)) {
      throw Refusals.malformed("it lacks a component's header");
    }
    List<Cursor> modules = new ArrayList<>();
    List<Cursor> importSections = new ArrayList<>();
    List<String> exports = new ArrayList<>();
    while (file.hasMore()) {
      int id = file.u8();
      Cursor section = file.sized();
      if (id == MODULE_SECTION) {
        modules.add(section);
      } else if (id == IMPORT_SECTION) {
        importSections.add(section);
      } else if (id == EXPORT_SECTION) {
        readExports(section, exports);
      }
    }
    // Another major version imports other versions too, and its own is the more useful message.
    engine = findEngine(exports);
    importSections.forEach(ComponentReader::checkImports);
    mainModule = findMainModule(modules, engine);
  }

  private static void checkImports(Cursor section) {
    for (int left = section.u32(); left > 0; left--) {
      String name = externalName(section);
      if (!ALLOWED_IMPORT.matcher(name).matches() || section.u8() != INSTANCE_SORT) {
        throw Refusals.extraImport(name);
      }
      section.u32();
    }
    section.expectEnd();
  }

  private static void readExports(Cursor section, List<String> names) {
    for (int left = section.u32(); left > 0; left--) {
      names.add(externalName(section));
      if (section.u8() == CORE_SORT) {
        section.u8();
      }
      section.u32();
      if (section.u8() != 0) {
        skipAscribedType(section);
      }
    }
    section.expectEnd();
  }

  private static void skipAscribedType(Cursor section) {
    int sort = section.u8();
    int bound = sort == CORE_SORT || sort == VALUE_SORT || sort == TYPE_SORT ? section.u8() : 0;
    boolean freshResource = sort == TYPE_SORT && bound == 1;
    if (!freshResource) {
      section.u32();
    }
  }

  private static String externalName(Cursor section) {
    if (section.u8() > 1) {
      throw section.malformed("a name has an unknown form");
    }
    return section.name();
  }

  private static String findEngine(List<String> exports) {
    for (String name : exports) {
      if (ENGINE.matcher(name).matches()) {
        return name;
      }
    }
    for (String name : exports) {
      if (name.equals(CoreName.ENGINE) || name.startsWith(CoreName.ENGINE + "@")) {
        throw Refusals.wrongVersion(name);
      }
    }
    throw Refusals.notCellveil("it does not export that interface");
  }

  private static byte[] findMainModule(List<Cursor> modules, String engine) {
    Cursor main = null;
    for (Cursor module : modules) {
      if (exportsFunctionsOf(module.copy(), engine)) {
        if (main != null) {
          throw Refusals.unsupported("more than one core module for its interface");
        }
        main = module;
      }
    }
    if (main == null) {
      throw Refusals.notCellveil("no core module exports its functions");
    }
    return main.rest();
  }

  private static boolean exportsFunctionsOf(Cursor module, String engine) {
    if (!module.skipIfNext(MODULE_HEADER)) {
      throw module.malformed("a core module lacks its header");
    }
    while (module.hasMore()) {
      int id = module.u8();
      Cursor section = module.sized();
      for (int left = id == CORE_EXPORT_SECTION ? section.u32() : 0; left > 0; left--) {
        if (section.name().startsWith(engine + "#")) {
          return true;
        }
        section.u8();
        section.u32();
      }
    }
    return false;
  }

  /** Reads a range of the file, and refuses to read past it. */
  private static final class Cursor {
    private final byte[] bytes;
    private final int end;
    private int position;

    Cursor(byte[] bytes, int position, int end) {
      this.bytes = bytes;
      this.position = position;
      this.end = end;
    }

    Cursor copy() {
      return new Cursor(bytes, position, end);
    }

    boolean hasMore() {
      return position < end;
    }

    void expectEnd() {
      if (hasMore()) {
        throw malformed("a section has bytes left over");
      }
    }

    boolean skipIfNext(byte[] expected) {
      int size = expected.length;
      if (end - position < size
          || !Arrays.equals(bytes, position, position + size, expected, 0, size)) {
        return false;
      }
      position += size;
      return true;
    }

    int u8() {
      if (!hasMore()) {
        throw malformed("it ends too early");
      }
      return bytes[position++] & 0xff;
    }

    int u32() {
      long value = 0;
      for (int shift = 0; shift < 35; shift += 7) {
        int next = u8();
        value |= (long) (next & 0x7f) << shift;
        if (value > Integer.MAX_VALUE) {
          break;
        }
        if (next < 0x80) {
          return (int) value;
        }
      }
      throw malformed("a number is too large");
    }

    /** Steps over a length and that many bytes, and returns a cursor on those bytes. */
    Cursor sized() {
      int size = u32();
      if (size > end - position) {
        throw malformed("a length runs past the end");
      }
      position += size;
      return new Cursor(bytes, position - size, position);
    }

    String name() {
      return new String(sized().rest(), StandardCharsets.UTF_8);
    }

    byte[] rest() {
      return Arrays.copyOfRange(bytes, position, end);
    }

    RuntimeException malformed(String detail) {
      return Refusals.malformed(detail + " at byte " + position);
    }
  }
}
