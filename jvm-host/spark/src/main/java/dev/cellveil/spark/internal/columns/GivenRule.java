package dev.cellveil.spark.internal.columns;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParseException;
import com.google.gson.JsonParser;
import dev.cellveil.ErrorKind;

/** A value of a map of columns given in code: a policy, or an object that also has a context. */
public final class GivenRule {
  final String policy;

  /** Null for that of the column's rule in the policy file, if it has one. */
  final String context;

  private GivenRule(String policy, String context) {
    this.policy = policy;
    this.context = context;
  }

  public static String spell(String policy, String context) {
    JsonObject rule = new JsonObject();
    rule.addProperty("policy", policy);
    rule.addProperty("context", context);
    return rule.toString();
  }

  static GivenRule of(String column, String text) {
    if (!text.startsWith("{")) {
      return new GivenRule(text, null);
    }
    try {
      JsonObject rule = JsonParser.parseString(text).getAsJsonObject();
      JsonElement policy = rule.get("policy");
      JsonElement context = rule.get("context");
      if (rule.size() == 2 && policy != null && context != null) {
        return new GivenRule(policy.getAsString(), context.getAsString());
      }
    } catch (JsonParseException | IllegalStateException | UnsupportedOperationException notARule) {
      // Refused below, without the parser's words.
    }
    throw ErrorKind.UNKNOWN_POLICY.error(
        "column \"" + column + "\" is given neither a policy's name nor a policy with a context",
        "name a policy of the policy file, or pass Cellveil.withContext(policy, column)");
  }
}
