package dev.cellveil.spark.internal.support;

import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import scala.Product;
import scala.Tuple2;
import scala.collection.Iterable;
import scala.collection.Iterator;
import scala.collection.immutable.List$;

/** Handles Scala's collections and case classes with calls that link under both 2.12 and 2.13. */
public final class ScalaValues {
  private ScalaValues() {}

  /** Takes a Seq, whose class differs between Scala versions but is always Iterable. */
  public static <T> List<T> toList(Object sequence, Class<T> element) {
    List<T> list = new ArrayList<>();
    for (Iterator<?> each = ((Iterable<?>) sequence).iterator(); each.hasNext(); ) {
      list.add(element.cast(each.next()));
    }
    return list;
  }

  public static <V> Map<String, V> toMap(Iterable<Tuple2<String, V>> pairs) {
    Map<String, V> map = new LinkedHashMap<>();
    for (Iterator<Tuple2<String, V>> each = pairs.iterator(); each.hasNext(); ) {
      Tuple2<String, V> pair = each.next();
      map.put(pair._1(), pair._2());
    }
    return map;
  }

  /** Adds to an immutable map. The operator's result type differs between Scala versions. */
  public static Object plus(Object map, String name, Object value) {
    try {
      Method plus = scala.collection.immutable.Map.class.getMethod("$plus", Tuple2.class);
      return plus.invoke(map, new Tuple2<>(name, value));
    } catch (ReflectiveOperationException e) {
      throw new IllegalStateException("this Scala adds to a map in an unknown way", e);
    }
  }

  /** Copies a case class with one field replaced. Spark adds fields from version to version. */
  @SuppressWarnings("unchecked")
  public static <T extends Product> T copy(T original, Object field, Object replacement) {
    Object[] fields = new Object[original.productArity()];
    Arrays.setAll(
        fields,
        i -> original.productElement(i) == field ? replacement : original.productElement(i));
    return (T) Members.call(original, "copy", fields);
  }

  /** Adds a rule to a field that holds a Seq, unless one of its kind is there. Returns them all. */
  public static List<Object> append(Object owner, String list, Object rule)
      throws ReflectiveOperationException {
    Field field = Members.field(owner, list);
    List<Object> rules = toList(field.get(owner), Object.class);
    // By name, as a Connect server may load a class more than once.
    String name = rule.getClass().getName();
    if (rules.stream().noneMatch(known -> known.getClass().getName().equals(name))) {
      rules.add(rule);
      field.set(owner, scalaList(rules.toArray()));
    }
    return rules;
  }

  @SafeVarargs
  public static <T> scala.collection.immutable.List<T> scalaList(T... items) {
    scala.collection.immutable.List<T> list = List$.MODULE$.empty();
    for (int i = items.length - 1; i >= 0; i--) {
      list = list.$colon$colon(items[i]);
    }
    return list;
  }
}
