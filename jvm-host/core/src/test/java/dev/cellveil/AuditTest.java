package dev.cellveil;

import static dev.cellveil.Fixtures.bytes;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.logging.Logger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class AuditTest {
  private static final String VALUE = "900123450";

  @TempDir Path folder;

  private Cellveil audited() {
    return Cellveil.builder().config(bytes("[audit]\nsink = 'file:audit.jsonl'"), folder).build();
  }

  @Test
  void noCountOfAnyThreadIsLostAndNoValueIsWritten() throws IOException {
    String token;
    try (Cellveil cellveil = audited()) {
      Policy policy = cellveil.open("gcm { null_values = ['" + VALUE + "0'] }");
      token = policy.protect(VALUE);
      IntStream.range(0, 2000).parallel().forEach(i -> policy.reveal(token));
      byte[][] tokens = {bytes(token), null, bytes(VALUE)};
      policy.applyBatch(Operation.REVEAL, ValueType.TEXT, tokens, null);
    }
    String log = Files.readString(folder.resolve("audit.jsonl"));
    assertEquals(1, sum(log, "protect", "count"));
    assertEquals(2001, sum(log, "reveal", "count"));
    assertEquals(1, sum(log, "reveal", "failures"));
    assertFalse(log.contains(VALUE) || log.contains(token), log);
  }

  @Test
  void nothingIsRevealedUntilTheSinkCanBeWritten() throws IOException {
    Path log = Files.createDirectory(folder.resolve("audit.jsonl"));
    try (Cellveil cellveil = audited()) {
      Policy policy = cellveil.open("nbr");
      String token = policy.protect(VALUE);
      CellveilException refusal = assertThrows(CellveilException.class, () -> policy.reveal(token));
      assertTrue(refusal.problem().startsWith("cannot write the audit log " + log));
      Files.delete(log);
      assertEquals(VALUE, policy.reveal(token));
    }
    assertEquals(1, sum(Files.readString(log), "reveal", "count"));
  }

  @Test
  void thePlatformsLoggerCanBeTheSink() {
    StringBuffer log = new StringBuffer();
    Logger logger = Logger.getLogger("dev.cellveil.audit");
    logger.setFilter(record -> log.append(record.getMessage()).append('\n') == null);
    try (Cellveil cellveil =
        Cellveil.builder().config(bytes("[audit]\nsink = 'log'"), folder).build()) {
      cellveil.open("nbr").reveal(VALUE);
    } finally {
      logger.setFilter(null);
    }
    assertEquals(1, sum(log.toString(), "reveal", "count"));
  }

  private static long sum(String log, String operation, String member) {
    return log.lines()
        .filter(line -> line.contains("\"operation\":\"" + operation + "\""))
        .mapToLong(line -> Long.parseLong(line.replaceAll(".*\"" + member + "\":(\\d+).*", "$1")))
        .sum();
  }
}
