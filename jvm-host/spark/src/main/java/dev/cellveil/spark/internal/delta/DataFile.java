package dev.cellveil.spark.internal.delta;

import static dev.cellveil.spark.internal.delta.DeltaCalls.call;

import java.net.URI;
import java.util.List;
import org.apache.hadoop.fs.Path;

/** The rows that one action adds or removes: a file, less those of its deletion vector. */
public final class DataFile {
  /** Delta's AddFile or RemoveFile. */
  final Object action;

  final Path path;

  private final List<Object> identity;

  DataFile(Path table, Object action) {
    this.action = action;
    path = new Path(table, new Path(URI.create((String) call(action, "path"))));
    identity = List.of(path, call(action, "getDeletionVectorUniqueId"));
  }

  public long size() {
    return (Long) call(action, "size");
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof DataFile && identity.equals(((DataFile) other).identity);
  }

  @Override
  public int hashCode() {
    return identity.hashCode();
  }
}
