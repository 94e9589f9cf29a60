package dev.cellveil.internal.compiler;

import com.dylibso.chicory.wasm.Parser;
import com.dylibso.chicory.wasm.WasmModule;
import com.dylibso.chicory.wasm.types.ActiveDataSegment;
import com.dylibso.chicory.wasm.types.ActiveElement;
import com.dylibso.chicory.wasm.types.DataSegment;
import com.dylibso.chicory.wasm.types.Element;
import com.dylibso.chicory.wasm.types.Export;
import com.dylibso.chicory.wasm.types.ExternalType;
import com.dylibso.chicory.wasm.types.FunctionImport;
import com.dylibso.chicory.wasm.types.FunctionType;
import com.dylibso.chicory.wasm.types.Import;
import com.dylibso.chicory.wasm.types.Instruction;
import com.dylibso.chicory.wasm.types.MemoryLimits;
import com.dylibso.chicory.wasm.types.MemorySection;
import com.dylibso.chicory.wasm.types.OpCode;
import dev.cellveil.internal.sandbox.CoreName;
import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.HostImports;
import dev.cellveil.internal.sandbox.ModuleImage;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;

/** A component's main module, validated, with its imports, exports and table resolved by name. */
final class CoreModule {
  private static final String OWN_RESOURCES = "[export]";
  private static final Set<OpCode> NUMBERS =
      EnumSet.of(OpCode.I32_CONST, OpCode.I64_CONST, OpCode.F32_CONST, OpCode.F64_CONST);

  final WasmModule wasm;

  /** What stands behind each imported function, by function index. */
  final List<Method> imports = new ArrayList<>();

  /** Function indexes by {@link CoreName}. */
  final Map<String, Integer> exports = new HashMap<>();

  /** Function indexes by slot. No instruction that changes a table is linked, so this is final. */
  final SortedMap<Integer, Integer> table = new TreeMap<>();

  CoreModule(ComponentReader component) {
    wasm = Parser.parse(component.mainModule);
    resolveImports(component.engine);
    resolveExports(component.engine);
    fillTable();
  }

  FunctionType functionType(int function) {
    int type =
        function < imports.size()
            ? ((FunctionImport) wasm.importSection().getImport(function)).typeIndex()
            : wasm.functionSection().getFunctionType(function - imports.size());
    return wasm.typeSection().getType(type);
  }

  private void resolveImports(String engine) {
    Map<String, Method> provided = new HashMap<>();
    for (Method method : HostImports.class.getMethods()) {
      if (method.isAnnotationPresent(CoreName.class)) {
        for (String name : method.getAnnotation(CoreName.class).value()) {
          provided.put(name, method);
        }
      }
    }
    for (int i = 0; i < wasm.importSection().importCount(); i++) {
      Import wanted = wasm.importSection().getImport(i);
      String from = wanted.module();
      boolean known =
          from.equals(OWN_RESOURCES + engine)
              || ComponentReader.ALLOWED_IMPORT.matcher(from).matches();
      Method method =
          known ? provided.get(from.substring(0, from.indexOf('@')) + "#" + wanted.name()) : null;
      if (method == null || wanted.importType() != ExternalType.FUNCTION) {
        throw Refusals.extraImport(from + "#" + wanted.name());
      }
      imports.add(method);
    }
  }

  private void resolveExports(String engine) {
    String version = engine.substring(CoreName.ENGINE.length());
    for (int i = 0; i < wasm.exportSection().exportCount(); i++) {
      Export export = wasm.exportSection().getExport(i);
      if (export.exportType() == ExternalType.FUNCTION) {
        exports.put(export.name().replace(version + "#", "#"), export.index());
      }
    }
    wasm.startSection().ifPresent(start -> exports.put(GuestCode.START, (int) start.startIndex()));
  }

  private void fillTable() {
    if (wasm.tableSection().tableCount() > 1) {
      throw Refusals.unsupported("more than one table");
    }
    for (Element element : wasm.elementSection().elements()) {
      if (element instanceof ActiveElement) {
        long slot = constant(((ActiveElement) element).offset(), NUMBERS);
        if (slot < 0
            || slot + element.elementCount() > wasm.tableSection().getTable(0).limits().min()) {
          throw Refusals.malformed("an element segment lies outside its table");
        }
        for (List<Instruction> entry : element.initializers()) {
          table.put((int) slot++, (int) constant(entry, EnumSet.of(OpCode.REF_FUNC)));
        }
      }
    }
  }

  ModuleImage image() {
    if (wasm.memorySection().map(MemorySection::memoryCount).orElse(0) != 1) {
      throw Refusals.unsupported("a number of memories other than one");
    }
    MemoryLimits limits = wasm.memorySection().orElseThrow().getMemory(0).limits();
    long[] globals = new long[wasm.globalSection().globalCount()];
    for (int i = 0; i < globals.length; i++) {
      globals[i] = constant(wasm.globalSection().getGlobal(i).initInstructions(), NUMBERS);
    }
    DataSegment[] data = wasm.dataSection().dataSegments();
    int[] addresses = new int[data.length];
    byte[][] segments = new byte[data.length][];
    for (int i = 0; i < data.length; i++) {
      if (!(data[i] instanceof ActiveDataSegment)) {
        throw Refusals.unsupported("a passive data segment");
      }
      addresses[i] = (int) constant(((ActiveDataSegment) data[i]).offsetInstructions(), NUMBERS);
      segments[i] = data[i].data();
    }
    return new ModuleImage(
        limits.initialPages(), limits.maximumPages(), globals, addresses, segments);
  }

  private static long constant(List<Instruction> expression, Set<OpCode> allowed) {
    if (expression.stream().filter(step -> step.opcode() != OpCode.END).count() != 1
        || !allowed.contains(expression.get(0).opcode())) {
      throw Refusals.unsupported("an initial value that is not a plain constant");
    }
    return expression.get(0).operand(0);
  }
}
