package dev.cellveil.spark.internal.support;

import java.lang.reflect.Field;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;

/** Reaches members of Spark that are private, or whose signature differs between its versions. */
public final class Members {
  private Members() {}

  public static Field field(Object owner, String name) throws NoSuchFieldException {
    for (Class<?> type = owner.getClass(); type != null; type = type.getSuperclass()) {
      for (Field field : type.getDeclaredFields()) {
        if (field.getName().equals(name) && field.trySetAccessible()) {
          return field;
        }
      }
    }
    throw new NoSuchFieldException(name);
  }

  @SuppressWarnings("unchecked")
  public static <T> T get(Object owner, String name) throws ReflectiveOperationException {
    return (T) field(owner, name).get(owner);
  }

  /** The field's value, or null if there is no owner or no such field. */
  public static Object find(Object owner, String name) {
    try {
      return owner == null ? null : get(owner, name);
    } catch (ReflectiveOperationException e) {
      return null;
    }
  }

  /** Calls the public method that has this name and takes this many arguments. */
  public static Object call(Object owner, String name, Object... arguments) {
    for (Method method : owner.getClass().getMethods()) {
      if (method.getName().equals(name) && method.getParameterCount() == arguments.length) {
        try {
          return method.invoke(owner, arguments);
        } catch (IllegalAccessException | InvocationTargetException e) {
          throw new IllegalStateException("Spark's " + name + " failed", e);
        }
      }
    }
    throw new IllegalStateException("this Spark has no " + name + " in " + owner.getClass());
  }
}
