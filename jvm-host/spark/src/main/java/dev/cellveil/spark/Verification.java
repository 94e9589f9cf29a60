package dev.cellveil.spark;

import com.google.gson.JsonObject;
import java.util.ArrayList;
import java.util.List;

/** What {@link Cellveil#verify} found. It holds no value and no token. */
public final class Verification {
  private final String json;
  private final List<String> problems = new ArrayList<>();

  Verification(JsonObject report) {
    json = report.toString();
    report.getAsJsonArray("problems").forEach(problem -> problems.add(problem.getAsString()));
  }

  /** The counts, as {@code cellveil verify --json} prints them. */
  public String json() {
    return json;
  }

  /** A sentence for each thing that is wrong. */
  public List<String> problems() {
    return List.copyOf(problems);
  }

  public boolean ok() {
    return problems.isEmpty();
  }

  /**
   * Stops a pipeline.
   *
   * @throws IllegalStateException with the problems, if there are any
   */
  public Verification require() {
    if (!ok()) {
      throw new IllegalStateException(
          "the data failed verification: " + String.join("; ", problems));
    }
    return this;
  }

  @Override
  public String toString() {
    return json;
  }
}
