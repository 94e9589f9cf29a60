package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.refused;
import static dev.cellveil.trino.Cluster.select;
import static dev.cellveil.trino.Fixtures.catalog;
import static dev.cellveil.trino.Fixtures.policyFile;
import static org.assertj.core.api.Assertions.assertThat;

import io.trino.Session;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.logging.Handler;
import java.util.logging.LogRecord;
import java.util.logging.Logger;
import org.junit.jupiter.api.Test;

/** What the component decides about a cell holds in Trino with no guard in the query. */
class CellsTest {
  private static final String VERSION_2 =
      """
      version = 2
      null_values = ["N/A"]
      [keys]
      main = "file:main.key"
      [policies]
      email = { method = "ff1", format = "email", key = "main" }
      old = { method = "siv", key = "main", edition = 1 }
      [columns]
      own = "email"
      copies = { policy = "email", split = ";" }
      """;

  @Test
  void emptyCellsMarkersAndListsGiveTheCommandLinesResults()
      throws IOException, InterruptedException {
    Path file = policyFile(VERSION_2);
    String rows = "ann.lee@example.com,bob.ray@example.com;cyd.orr@example.org\nN/A,\n,N/A\n";
    Files.writeString(file.resolveSibling("in.csv"), "own,copies\n" + rows);
    String program = Cluster.ROOT.resolve("target/release/cellveil").toString();
    ProcessBuilder protect = new ProcessBuilder(program, "protect", "in.csv");
    protect.environment().put("CELLVEIL_CONFIG", file.toString());
    Process command = protect.directory(file.getParent().toFile()).start();
    List<String> expected = command.inputReader().lines().skip(1).toList();
    assertThat(command.waitFor()).isZero();
    assertThat(expected).hasSize(3);

    Session session = catalog(file, Map.of());
    String both = "%1$s('%2$s', 'email') || ',' || %1$s('%3$s', 'email { split = \";\" }')";
    for (int row = 0; row < expected.size(); row++) {
      String line = rows.split("\n")[row];
      String[] values = line.split(",", -1);
      String[] tokens = expected.get(row).split(",", -1);
      assertThat(
              select(
                  session,
                  both.formatted("protect", values[0], values[1]),
                  both.formatted("reveal", tokens[0], tokens[1])))
          .containsExactly(expected.get(row), line);
    }
  }

  @Test
  void paddingOfACharIsDroppedOrRefused() {
    Session session = catalog(policyFile(VERSION_2), Map.of());
    String padded = "CAST('ann.lee@example.com' AS char(30))";
    assertThat(
            select(
                session,
                "protect(%s, 'email') = protect('ann.lee@example.com', 'email')".formatted(padded),
                "reveal(CAST(protect(rtrim(%s), 'old') AS char(99)), 'old')".formatted(padded)))
        .containsExactly(true, "ann.lee@example.com");
    assertThat(refused("WRONG_TYPE", session, "protect(%s, 'old')".formatted(padded)))
        .contains("CHAR", "rtrim");
    refused("WRONG_TYPE", session, "protect('ann.lee@example.com', 'email', %s)".formatted(padded));
  }

  @Test
  void noteOfTheComponentIsLogged() {
    Session session = catalog(policyFile(Fixtures.POLICIES), Map.of());
    List<String> logged = new CopyOnWriteArrayList<>();
    Handler handler =
        new Handler() {
          @Override
          public void publish(LogRecord entry) {
            logged.add(entry.getMessage());
          }

          @Override
          public void flush() {}

          @Override
          public void close() {}
        };
    Logger logger = Logger.getLogger("dev.cellveil");
    logger.addHandler(handler);
    try {
      select(session, "protect(protect('x', 'notes'), 'notes')");
    } finally {
      logger.removeHandler(handler);
    }
    assertThat(logged).anyMatch(message -> message.contains("protected again"));
  }
}
