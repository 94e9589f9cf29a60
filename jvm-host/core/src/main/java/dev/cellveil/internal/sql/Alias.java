package dev.cellveil.internal.sql;

import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.internal.adapters.Rules;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** An entry of {@code [functions]}: a name of the user's for one function under one policy. */
public final class Alias {
  public final SqlFunction function;
  public final String policy;

  private Alias(SqlFunction function, String policy) {
    this.function = function;
    this.policy = policy;
  }

  /** By name, in lower case. */
  public static Map<String, Alias> all(Cellveil library) {
    List<String> texts = Rules.of(library).setting("functions");
    Map<String, Alias> all = new LinkedHashMap<>();
    for (int i = 0; i + 2 < texts.size(); i += 3) {
      all.put(texts.get(i), new Alias(SqlFunction.named(texts.get(i + 1)), texts.get(i + 2)));
    }
    return all;
  }

  public static CellveilException clash(String name, String owner) {
    return ErrorKind.INVALID_CONFIG.error(
        "[functions] has the name " + name + ", and so has a function of " + owner,
        "choose another name, or drop that function if it is yours");
  }

  public String help() {
    return "Calls " + function.sqlName() + " under the policy " + policy + ".";
  }
}
