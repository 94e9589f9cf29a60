package dev.cellveil.spark.internal.delta;

import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import java.lang.invoke.MethodType;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.Arrays;
import java.util.Comparator;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Calls Delta Lake, whose releases add parameters with defaults to the same methods. */
final class DeltaCalls {
  private DeltaCalls() {}

  /** Gives later parameters their defaults, and throws what the method throws. */
  static Object call(Object owner, String name, Object... given) {
    Class<?> type = owner.getClass();
    Method method =
        Stream.concat(Arrays.stream(type.getMethods()), Arrays.stream(type.getDeclaredMethods()))
            .filter(each -> each.getName().equals(name) && takes(each, given))
            .min(Comparator.comparingInt(Method::getParameterCount))
            .filter(Method::trySetAccessible)
            .orElseThrow(() -> unknown(name));
    Object[] arguments = Arrays.copyOf(given, method.getParameterCount());
    for (int i = given.length; i < arguments.length; i++) {
      arguments[i] = call(owner, name + "$default$" + (i + 1));
    }
    try {
      return method.invoke(owner, arguments);
    } catch (IllegalAccessException e) {
      throw unknown(name);
    } catch (InvocationTargetException e) {
      throw DeltaCalls.<RuntimeException>unchecked(e.getCause());
    }
  }

  /** A Scala object of the package that holds the class of {@code log}. */
  static Object singleton(Object log, String name) {
    Class<?> known = log.getClass();
    try {
      return Class.forName(known.getPackageName() + "." + name + "$", true, known.getClassLoader())
          .getField("MODULE$")
          .get(null);
    } catch (ReflectiveOperationException e) {
      throw unknown(name);
    }
  }

  private static boolean takes(Method method, Object[] given) {
    Class<?>[] types =
        MethodType.methodType(void.class, method.getParameterTypes()).wrap().parameterArray();
    return types.length >= given.length
        && IntStream.range(0, given.length).allMatch(i -> types[i].isInstance(given[i]));
  }

  private static CellveilException unknown(String member) {
    return ErrorKind.NOT_PERMITTED.error(
        "this build of Delta Lake has no " + member + " that Cellveil knows how to call",
        "use reprotect_columns or verify on a DataFrame of the table");
  }

  /** Scala throws checked exceptions without declaring them, and callers catch them by class. */
  @SuppressWarnings("unchecked")
  private static <T extends Throwable> T unchecked(Throwable error) throws T {
    throw (T) error;
  }
}
