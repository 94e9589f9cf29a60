package dev.cellveil.internal.services;

import static com.dylibso.chicory.wasm.types.ValType.I32;

import com.dylibso.chicory.runtime.ByteArrayMemory;
import com.dylibso.chicory.runtime.HostFunction;
import com.dylibso.chicory.runtime.ImportValues;
import com.dylibso.chicory.runtime.Instance;
import com.dylibso.chicory.runtime.Machine;
import com.dylibso.chicory.wasm.Parser;
import com.dylibso.chicory.wasm.WasmModule;
import com.dylibso.chicory.wasm.types.FunctionType;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import java.io.IOException;
import java.io.InputStream;
import java.util.Arrays;
import java.util.List;
import java.util.function.UnaryOperator;

/** One instance of {@code services.wasm}, which serves one operation and is then wiped. */
public final class ServicesModule {
  /** Where the build puts the module's compiled code, and the rest of it. */
  public static final String CODE = "dev.cellveil.internal.compiler.bundled.Services";

  public static final String IMAGE = "/dev/cellveil/internal/compiler/bundled/Services.image";

  private static WasmModule image;

  private final UnaryOperator<Message> platform;

  /** The message that the module collects next, once it has made room for it. */
  private byte[] held = {};

  private ServicesModule(UnaryOperator<Message> platform) {
    this.platform = platform;
  }

  /** What {@code platform} throws ends the operation. No time limit cuts its retries short. */
  static Message operate(Message request, UnaryOperator<Message> platform) {
    ServicesModule module = new ServicesModule(platform);
    FunctionType type = FunctionType.of(List.of(I32, I32), List.of(I32));
    HostFunction ask = new HostFunction("cellveil", "ask", type, module::ask);
    Instance instance =
        Instance.builder(image())
            .withImportValues(ImportValues.builder().addFunction(ask).build())
            .withMemoryFactory(ByteArrayMemory::new)
            .withMachineFactory(ServicesModule::machine)
            .build();
    try {
      long answer = instance.export("operate").apply(module.hold(request))[0];
      return Message.decode(instance.memory().readBytes((int) (answer >> 32), (int) answer));
    } finally {
      instance.memory().zero();
      Arrays.fill(module.held, (byte) 0);
    }
  }

  private long[] ask(Instance instance, long... arguments) {
    int at = (int) arguments[0];
    int length = (int) arguments[1];
    if (length == 0) {
      instance.memory().write(at, held);
      Arrays.fill(held, (byte) 0);
      return new long[] {0};
    }
    try (Message request = Message.decode(instance.memory().readBytes(at, length))) {
      return new long[] {hold(platform.apply(request))};
    }
  }

  private int hold(Message message) {
    try (message) {
      held = message.encode();
      return held.length;
    }
  }

  private static synchronized WasmModule image() {
    if (image == null) {
      try (InputStream stored = ServicesModule.class.getResourceAsStream(IMAGE)) {
        // It has no code, and was validated when that was compiled.
        image = Parser.builder().withValidation(false).build().parse(() -> stored);
      } catch (IOException | RuntimeException e) {
        throw missing(e);
      }
    }
    return image;
  }

  private static Machine machine(Instance instance) {
    try {
      return (Machine) Class.forName(CODE).getConstructor(Instance.class).newInstance(instance);
    } catch (ReflectiveOperationException e) {
      throw missing(e);
    }
  }

  private static CellveilException missing(Exception cause) {
    return new CellveilException(
        ErrorKind.INVALID_COMPONENT,
        "the key services are missing from the JAR",
        "when shading or shrinking, keep all of dev/cellveil/internal/compiler/bundled",
        cause);
  }
}
