package dev.cellveil.internal.adapters;

import java.util.List;

/** A place in a table that holds values, and has no fields of its own. */
public final class Field {
  public final List<Step> path;

  /** Whether it holds text, and so may hold JSON. */
  public final boolean text;

  public Field(List<Step> path, boolean text) {
    this.path = List.copyOf(path);
    this.text = text;
  }
}
