import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;

import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.api.java.UDF2;

/**
 * Holds a job in the middle of its tasks. It records each row in a file for that attempt, and lets
 * through as many rows of each task as the file {@code allowance} has bytes.
 */
public final class Gate implements UDF2<String, String, String> {
  private static final long serialVersionUID = 1L;

  private long seen;

  @Override
  public String call(String row, String folder) throws Exception {
    TaskContext task = TaskContext.get();
    String attempt =
        ProcessHandle.current().pid() + "-" + task.partitionId() + "-" + task.attemptNumber();
    Files.writeString(Path.of(folder, attempt + ".rows"), row + "\n", CREATE, APPEND);
    seen++;
    while (Files.size(Path.of(folder, "allowance")) < seen) {
      Thread.sleep(20);
    }
    return row;
  }
}
