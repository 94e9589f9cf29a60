package dev.cellveil;

import java.util.List;

/** Where a secret is found. It holds no secret itself. */
public final class KeyLocation {
  private final String name;
  private final String reference;
  private final String scheme;
  private final String path;

  KeyLocation(String name, String reference, String scheme, String path) {
    this.name = name;
    this.reference = reference;
    this.scheme = scheme;
    this.path = path;
  }

  /**
   * The name under {@code [keys]}; {@code default} for the key of the built-in policies; empty from
   * {@link Cellveil#locate}.
   */
  public String name() {
    return name;
  }

  /** The reference as the user wrote it, for messages. */
  public String reference() {
    return reference;
  }

  /** {@code env}, {@code file}, {@code default}, or any other prefix that the user wrote. */
  public String scheme() {
    return scheme;
  }

  /** What follows the scheme: a variable, a property, a path, or a whole URL. */
  public String path() {
    return path;
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof KeyLocation && parts().equals(((KeyLocation) other).parts());
  }

  @Override
  public int hashCode() {
    return parts().hashCode();
  }

  private List<String> parts() {
    return List.of(name, reference, scheme, path);
  }

  @Override
  public String toString() {
    if (name.isEmpty()) {
      return "key " + reference;
    }
    return "key \"" + name + "\"" + (reference.isEmpty() ? "" : " (" + reference + ")");
  }
}
