package dev.cellveil.databricks;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.Gson;
import com.google.gson.JsonParseException;
import dev.cellveil.Cellveil;
import dev.cellveil.CellveilException;
import dev.cellveil.ErrorKind;
import dev.cellveil.Policy;
import dev.cellveil.internal.audit.Caller;
import dev.cellveil.internal.audit.Sink;
import dev.cellveil.internal.audit.Tally;
import dev.cellveil.internal.sql.Binding;
import dev.cellveil.internal.sql.Bindings;
import dev.cellveil.internal.sql.SqlEngine;
import dev.cellveil.internal.sql.SqlFunction;
import dev.cellveil.internal.sql.SqlType;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * The handlers of Unity Catalog's Java functions, which are static and get all that they need as
 * text. Functions stored in a catalog name them, so their names and arguments stay as they are.
 */
public final class Handlers {
  private static final int MOST_KEPT = 32;
  private static final Gson JSON = new Gson();

  /** By recent use. An evicted one is not closed, because another thread may still hold it. */
  private static final Map<List<Object>, Binding> KEPT = new LinkedHashMap<>(16, 0.75f, true);

  private Handlers() {}

  /** The SQL function {@code protect_with_key}. */
  public static String protectWithKey(String value, String policy, String keyset) {
    return apply("protect_with_key", value, null, policy, keyset, null, null, null);
  }

  /** The SQL function {@code reveal_with_key}. */
  public static String revealWithKey(String token, String policy, String keyset) {
    return apply("reveal_with_key", token, null, policy, keyset, null, null, null);
  }

  /**
   * Any SQL function, as {@code cellveil sql functions --jar} calls it.
   *
   * @param item the value or the token; a JSON array for a function that returns an array
   * @param target the policy that {@code reprotect} writes
   * @param policyFile the policy file in base64, unless the function takes a key
   */
  public static String apply(
      String operation,
      String item,
      String context,
      String policy,
      String keyset,
      String target,
      String targetKeyset,
      String policyFile) {
    try {
      SqlFunction function = SqlFunction.named(operation);
      String[] items = item != null && function.returnsArray ? elements(item) : null;
      if (item == null || items != null && !function.takesArray && items[0] == null) {
        return null;
      }
      Binding binding = bind(function, policy, keyset, target, targetKeyset, policyFile);
      if (items == null) {
        return text(binding.apply(bytes(item), bytes(context)));
      }
      byte[][] values = Arrays.stream(items).map(Handlers::bytes).toArray(byte[][]::new);
      byte[][] results = binding.applyForArray(values, bytes(context));
      return JSON.toJson(Arrays.stream(results).map(Handlers::text).toArray());
    } catch (CellveilException e) {
      throw new IllegalArgumentException("[CELLVEIL_" + e.kind() + "] " + e.getMessage());
    }
  }

  private static String[] elements(String array) {
    try {
      return JSON.fromJson(array, String[].class);
    } catch (JsonParseException e) {
      // The cause is dropped because it may quote a value.
      throw ErrorKind.INVALID_ARGUMENT.error(
          "the item is no JSON array of texts", "pass to_json(array)");
    }
  }

  private static synchronized Binding bind(
      SqlFunction function,
      String policy,
      String keyset,
      String target,
      String targetKeyset,
      String file) {
    List<Object> arguments = Arrays.asList(function, policy, keyset, target, targetKeyset, file);
    Binding binding = KEPT.get(arguments);
    if (binding == null) {
      Binding.present(bytes(policy), "policy");
      Cellveil.Builder builder = Cellveil.builder();
      if (function.takesKey) {
        builder.inlinePolicy(policy).key("default", Binding.present(bytes(keyset), "key"));
      } else {
        byte[] policies = Base64.getDecoder().decode(file);
        builder.config(policies, Path.of(""));
        try (Cellveil keyless = Cellveil.builder().config(policies, Path.of("")).build()) {
          addKey(builder, keyless, policy, keyset);
          if (target != null) {
            addKey(builder, keyless, target, targetKeyset);
          }
        }
      }
      byte[] extra = bytes(function.takesKey ? keyset : target);
      binding = new Policies(function, builder.build()).find(SqlType.TEXT, bytes(policy), extra);
      KEPT.put(arguments, binding);
      if (KEPT.size() > MOST_KEPT) {
        KEPT.remove(KEPT.keySet().iterator().next());
      }
    }
    return binding;
  }

  /** No key is ever looked for where the file says it is. */
  private static void addKey(Cellveil.Builder builder, Cellveil file, String policy, String key) {
    String name = file.describe(policy).key().name();
    if (key == null) {
      throw ErrorKind.KEY_UNAVAILABLE.error(
          "the key of policy \"" + Tally.bareName(policy) + "\" is not in Databricks secrets",
          "put it in a databricks scope, and run `cellveil sql functions` again");
    }
    builder.key(name, bytes(key));
  }

  private static byte[] bytes(String text) {
    return text == null ? null : text.getBytes(UTF_8);
  }

  private static String text(byte[] bytes) {
    return bytes == null ? null : new String(bytes, UTF_8);
  }

  private static final class Policies extends Bindings implements SqlEngine {
    private final Cellveil library;

    Policies(SqlFunction function, Cellveil library) {
      super(function, "concat(column)", 0);
      this.library = library;
    }

    @Override
    protected SqlEngine engine(String policy, byte[] key) {
      return this;
    }

    @Override
    protected Caller caller(Sink sink) {
      return Caller.ofProcess("databricks");
    }

    @Override
    public Cellveil library() {
      return library;
    }

    @Override
    public Policy open(SqlFunction unused, String policy) {
      return library.open(policy);
    }
  }
}
