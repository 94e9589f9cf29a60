package dev.cellveil.spark.internal.parquet;

import java.io.File;
import java.io.IOException;
import java.net.URI;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.apache.hadoop.fs.Path;

/** A folder, or a pattern of folders, in one form for all the ways to spell it. */
final class Place {
  /** The bucket or the container and account. Null for a path that names none. */
  private final String store;

  private final List<String> names;

  /** The scheme and the port are left out: s3 and s3a, or abfs and abfss, reach the same files. */
  Place(Path path) {
    URI uri = path.toUri();
    String authority = uri.getAuthority();
    store =
        authority == null
            ? null
            : authority
                .toLowerCase(Locale.ROOT)
                .replaceFirst(":\\d+$", "")
                .replace(".blob.core.", ".dfs.core.");
    names =
        Arrays.stream(uri.getPath().split("/"))
            .filter(name -> !name.isEmpty())
            .collect(Collectors.toList());
  }

  /** As written and, on a local disk, also with its links followed. */
  static List<Place> spellings(Path path) {
    String scheme = path.toUri().getScheme();
    if (scheme == null || scheme.equalsIgnoreCase("file")) {
      try {
        Path real = new Path(new File(path.toUri().getPath()).getCanonicalPath());
        return List.of(new Place(path), new Place(real));
      } catch (IOException e) {
        // What the system cannot resolve, Spark cannot write to either.
      }
    }
    return List.of(new Place(path));
  }

  /** Whether a write to {@code folder} can make files in this pattern. */
  boolean isReachedFrom(Place folder) {
    boolean isSameStore = store == null || folder.store != null && matches(store, folder.store);
    return isSameStore && isReached(0, folder.names, 0);
  }

  private boolean isReached(int mine, List<String> folder, int theirs) {
    if (mine == names.size()) {
      return true;
    }
    String name = names.get(mine);
    if (theirs == folder.size()) {
      // Beneath its folder, a write makes partitions and files.
      return (name.contains("=") || name.matches("\\*+(\\..*)?|part-.*"))
          && isReached(mine + 1, folder, theirs);
    }
    if (name.equals("**")) {
      return isReached(mine + 1, folder, theirs) || isReached(mine, folder, theirs + 1);
    }
    return matches(name, folder.get(theirs)) && isReached(mine + 1, folder, theirs + 1);
  }

  /** In a pattern, {@code *} stands for any text. */
  static boolean matches(String pattern, String text) {
    if (pattern.indexOf('*') < 0) {
      return pattern.equals(text);
    }
    return text.matches(
        Arrays.stream(pattern.split("\\*+", -1))
            .map(Pattern::quote)
            .collect(Collectors.joining(".*", "(?s)", "")));
  }
}
