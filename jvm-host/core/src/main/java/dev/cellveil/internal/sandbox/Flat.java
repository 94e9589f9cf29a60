package dev.cellveil.internal.sandbox;

import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;

/** Marks an array that holds one value as this many core parameters, such as a list's two. */
@Retention(RetentionPolicy.RUNTIME)
public @interface Flat {
  int value();
}
