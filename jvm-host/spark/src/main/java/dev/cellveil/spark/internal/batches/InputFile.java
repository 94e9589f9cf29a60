package dev.cellveil.spark.internal.batches;

import org.apache.spark.rdd.InputFileBlockHolder;
import org.apache.spark.unsafe.types.UTF8String;

/** What {@code input_file_name()} and its two siblings give on this thread at one moment. */
final class InputFile {
  private final UTF8String path = InputFileBlockHolder.getInputFilePath();
  private final long start = InputFileBlockHolder.getStartOffset();
  private final long length = InputFileBlockHolder.getLength();

  /** Spark makes a new string each time that it moves to another block. */
  boolean isCurrent() {
    return InputFileBlockHolder.getInputFilePath() == path;
  }

  void restore() {
    if (start < 0) {
      InputFileBlockHolder.unset();
    } else {
      InputFileBlockHolder.set(path.toString(), start, length);
    }
  }
}
