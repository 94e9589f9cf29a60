package dev.cellveil.spark.internal.support;

import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Reaches members of Spark that are private, or whose signature differs between its versions. */
public final class Members {
  private static final ClassValue<Map<String, Method>> METHODS =
      new ClassValue<>() {
        @Override
        protected Map<String, Method> computeValue(Class<?> type) {
          return new ConcurrentHashMap<>();
        }
      };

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
    Class<?> type = owner.getClass();
    int arity = arguments.length;
    try {
      return METHODS
          .get(type)
          .computeIfAbsent(name + arity, absent -> method(type, name, arity))
          .invoke(owner, arguments);
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException("Spark's " + name + " failed", e);
    }
  }

  private static Method method(Class<?> type, String name, int arity) {
    return Arrays.stream(type.getMethods())
        .filter(method -> method.getName().equals(name) && method.getParameterCount() == arity)
        .findFirst()
        .orElseThrow(() -> new IllegalStateException("this Spark has no " + name + " in " + type));
  }

  /** Calls a case class's constructor, which links under one Scala only if it takes a Seq. */
  public static <T> T construct(Class<T> type, Object... arguments) {
    try {
      return type.cast(type.getConstructors()[0].newInstance(arguments));
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException("this Spark builds a " + type + " in an unknown way", e);
    }
  }
}
