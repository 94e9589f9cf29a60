package dev.cellveil.internal.adapters;

import java.util.Locale;

/** One step on the way from a table's row to a value. */
public final class Step {
  /** What a step goes into. */
  public enum Kind {
    // Ordinals cross into the component: keep the order of wit/cellveil.wit.
    NAME,
    ELEMENT,
    KEY,
    VALUE
  }

  /** The elements of an array. */
  public static final Step ELEMENT = new Step(Kind.ELEMENT, "");

  /** The keys of a map. */
  public static final Step KEY = new Step(Kind.KEY, "");

  /** The values of a map. */
  public static final Step VALUE = new Step(Kind.VALUE, "");

  public final Kind kind;

  /** Empty but for {@link Kind#NAME}. */
  public final String name;

  private Step(Kind kind, String name) {
    this.kind = kind;
    this.name = name;
  }

  /** A column, or a field of a struct. */
  public static Step named(String name) {
    return new Step(Kind.NAME, name);
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Step && kind == ((Step) other).kind && name.equals(((Step) other).name);
  }

  @Override
  public int hashCode() {
    return 31 * name.hashCode() + kind.ordinal();
  }

  @Override
  public String toString() {
    return kind == Kind.NAME ? name : kind.name().toLowerCase(Locale.ROOT);
  }
}
