package dev.cellveil.internal.sandbox;

import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;

/** Binds a method to a core import or export by its canonical ABI name, without the version. */
@Retention(RetentionPolicy.RUNTIME)
@Target(ElementType.METHOD)
public @interface CoreName {
  String ENGINE = "cellveil:component/engine";
  String RULES = "cellveil:component/rules";
  String HOST_GCM = "cellveil:component/host-gcm";
  String NUMBERS = "cellveil:component/numbers";
  String AES = "cellveil:component/aes";
  String RANDOM = "wasi:random/random";

  /** An export's name, or an import's module and name joined by {@code #}. */
  String[] value();
}
