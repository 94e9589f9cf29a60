package dev.cellveil.internal.compiler;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.sandbox.GuestCode;
import dev.cellveil.internal.sandbox.ModuleImage;
import dev.cellveil.internal.sandbox.Sandbox;
import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.InputStream;
import java.lang.ref.SoftReference;
import java.math.BigInteger;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;

/** A compiled component, from which any number of sandboxes can be made. */
public final class Component {
  static final String BUNDLED_CLASS = "dev.cellveil.internal.compiler.bundled.Engine";
  static final String BUNDLED_IMAGE = "bundled/Engine.image";
  private static final String LOADED_CLASS = "dev.cellveil.internal.compiler.loaded.Engine";

  /** By digest, so that sessions with one {@code .wasm} share its compiled and warmed-up code. */
  private static final Map<String, SoftReference<Component>> LOADED = new HashMap<>();

  private static volatile Component bundled;

  private final GuestCode code;
  private final ModuleImage image;

  private Component(Class<?> entryClass, ModuleImage image) throws ReflectiveOperationException {
    this.code = entryClass.asSubclass(GuestCode.class).getConstructor().newInstance();
    this.image = image;
  }

  /** The component that {@link Precompiler} put in the JAR. */
  public static Component bundled() {
    if (bundled == null) {
      try (InputStream stored = Component.class.getResourceAsStream(BUNDLED_IMAGE)) {
        if (stored == null) {
          throw new FileNotFoundException(BUNDLED_IMAGE);
        }
        ModuleImage image = ModuleImage.read(new DataInputStream(new BufferedInputStream(stored)));
        bundled = new Component(Class.forName(BUNDLED_CLASS), image);
      } catch (IOException | ReflectiveOperationException e) {
        throw new CellveilException(
            ErrorKind.INVALID_COMPONENT,
            "the bundled component is missing from the JAR",
            "when shading or shrinking, keep all of dev/cellveil/internal/compiler/bundled",
            e);
      }
    }
    return bundled;
  }

  /** Compiles a user's component. Nothing reads its bytes before their digest is found right. */
  public static Component load(byte[] wasm, String sha256) {
    String expected = sha256.strip().toLowerCase(Locale.ROOT);
    if (!expected.matches("[0-9a-f]{64}")) {
      throw Refusals.malformedDigest();
    }
    String actual = sha256(wasm);
    if (!actual.equals(expected)) {
      throw Refusals.wrongDigest(actual, expected);
    }
    synchronized (LOADED) {
      SoftReference<Component> cached = LOADED.get(actual);
      Component component = cached == null ? null : cached.get();
      if (component == null) {
        component = define(Compilation.of(wasm, LOADED_CLASS));
        LOADED.put(actual, new SoftReference<>(component));
      }
      return component;
    }
  }

  /** Makes an empty sandbox. */
  public Sandbox newSandbox(long limitBytes, long limitNanos) {
    return new Sandbox(code, image, limitBytes, limitNanos);
  }

  private static Component define(Compilation compilation) {
    ClassLoader loader = new Loader(compilation.classes);
    try {
      // Verifying every class now keeps a bad one from surfacing in the middle of a job.
      for (String name : compilation.classes.keySet()) {
        Class.forName(name, true, loader);
      }
      return new Component(loader.loadClass(LOADED_CLASS), compilation.image);
    } catch (ReflectiveOperationException | LinkageError e) {
      throw Refusals.malformed("the JVM rejects its compiled code with " + e.getClass().getName());
    }
  }

  private static String sha256(byte[] bytes) {
    try {
      byte[] digest = MessageDigest.getInstance("SHA-256").digest(bytes);
      return String.format(Locale.ROOT, "%064x", new BigInteger(1, digest));
    } catch (NoSuchAlgorithmException e) {
      throw new IllegalStateException("every JVM has SHA-256", e);
    }
  }

  private static final class Loader extends ClassLoader {
    private final Map<String, byte[]> classes;

    Loader(Map<String, byte[]> classes) {
      super(Component.class.getClassLoader());
      this.classes = classes;
    }

    @Override
    protected Class<?> findClass(String name) throws ClassNotFoundException {
      byte[] file = classes.get(name);
      if (file == null) {
        throw new ClassNotFoundException(name);
      }
      return defineClass(name, file, 0, file.length);
    }
  }
}
