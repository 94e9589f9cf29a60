package dev.cellveil.trino;

import static io.trino.testing.TestingSession.testSessionBuilder;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.inject.Key;
import dev.cellveil.testing.Markers;
import io.airlift.json.JsonCodecFactory;
import io.airlift.log.Level;
import io.airlift.log.Logging;
import io.trino.Session;
import io.trino.execution.QueryInfo;
import io.trino.plugin.memory.MemoryPlugin;
import io.trino.server.PluginManager;
import io.trino.spi.Plugin;
import io.trino.spi.QueryId;
import io.trino.spi.security.Identity;
import io.trino.sql.SqlPath;
import io.trino.testing.DistributedQueryRunner;
import io.trino.testing.MaterializedRow;
import io.trino.testing.QueryFailedException;
import java.io.IOException;
import java.io.PrintStream;
import java.io.UncheckedIOException;
import java.net.URL;
import java.nio.file.FileSystem;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.ServiceLoader;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.function.Executable;

/**
 * A coordinator and a worker on loopback, shared by every test, with the packaged plugin and the
 * manual's access rules.
 */
final class Cluster {
  static final Path ROOT = Path.of(System.getProperty("cellveil.root")).normalize();

  /** The user whom the manual's rules allow to call the functions. */
  static final String STEWARD = "steward";

  /** Taken before Trino redirects it to its log. */
  private static final PrintStream OUT = System.out;

  private static final Path TARGET = ROOT.resolve("jvm-host/trino/target");
  static final Path ZIP = TARGET.resolve("cellveil-trino.zip");
  private static final AtomicInteger CATALOGS = new AtomicInteger();

  static final DistributedQueryRunner RUNNER = start();

  private Cluster() {}

  /** Serves the policy file as the catalog {@code cellveil}, until standard input closes. */
  public static void main(String[] arguments) throws IOException {
    RUNNER.createCatalog("cellveil", "cellveil", Map.of("cellveil.config", arguments[0]));
    OUT.println(RUNNER.getCoordinator().getBaseUrl());
    System.in.readAllBytes();
    System.exit(0);
  }

  private static DistributedQueryRunner start() {
    try {
      String mayCreateCatalogs = "{\"catalogs\": [{\"allow\": \"owner\"}],";
      String json = mayCreateCatalogs + manual("json").getFirst().substring(1);
      Path rules = Files.writeString(folder().resolve("rules.json"), json);
      Logging.initialize().setRootLevel(Level.WARN);
      DistributedQueryRunner runner =
          DistributedQueryRunner.builder(session("cellveil", STEWARD))
              .setWorkerCount(1)
              .addExtraProperty("sql.path", "cellveil.functions")
              .addCoordinatorProperty("node-scheduler.include-coordinator", "false")
              .setSystemAccessControl("file", Map.of("security.config-file", rules.toString()))
              .build();
      runner.installPlugin(packagedPlugin());
      runner.installPlugin(new MemoryPlugin());
      runner.createCatalog("memory", "memory");
      // A query on this table is compiled and runs on the worker.
      runner.execute("CREATE TABLE one AS SELECT 1 AS one");
      return runner;
    } catch (Exception e) {
      throw new IllegalStateException("Trino did not start", e);
    }
  }

  /** Under the class loader that a server gives a plugin, which sees none of the test's classes. */
  private static Plugin packagedPlugin() throws IOException {
    Path folder = folder();
    List<URL> jars = new ArrayList<>();
    try (FileSystem zip = FileSystems.newFileSystem(ZIP);
        Stream<Path> entries = Files.list(zip.getPath("cellveil"))) {
      for (Path jar : entries.toList()) {
        jars.add(Files.copy(jar, folder.resolve(jar.getFileName().toString())).toUri().toURL());
      }
    }
    ClassLoader loader = PluginManager.createClassLoader("cellveil", jars);
    return ServiceLoader.load(Plugin.class, loader).findFirst().orElseThrow();
  }

  /** The manual's code blocks in one language. */
  static List<String> manual(String language) throws IOException {
    return Pattern.compile("```" + language + "\n(.*?)```", Pattern.DOTALL)
        .matcher(Files.readString(ROOT.resolve("docs/trino.md")))
        .results()
        .map(block -> block.group(1))
        .toList();
  }

  static Path folder() {
    try {
      return Files.createTempDirectory(Files.createDirectories(TARGET.resolve("test-files")), null);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  static Session session(String catalog, String user) {
    return testSessionBuilder()
        .setIdentity(Identity.ofUser(user))
        .setOriginalIdentity(Identity.ofUser(user))
        .setCatalog("memory")
        .setSchema("default")
        .setPath(SqlPath.buildPath(catalog + ".functions", Optional.of("memory")))
        .build();
  }

  /** Creates a catalog, and gives a session that has it on its path. */
  static Session catalog(Map<String, String> properties) {
    String name = "cellveil_" + CATALOGS.incrementAndGet();
    RUNNER.createCatalog(name, "cellveil", properties);
    return session(name, STEWARD);
  }

  static List<List<Object>> rows(Session session, String sql) {
    return RUNNER.execute(session, sql).getMaterializedRows().stream()
        .map(MaterializedRow::getFields)
        .toList();
  }

  /** The values of expressions, as the worker computes them. */
  static List<Object> select(Session session, String... expressions) {
    return rows(session, "SELECT " + String.join(", ", expressions) + " FROM one").getFirst();
  }

  /** All that the coordinator serves about a query: its text, plan, statistics and failure. */
  static String record(QueryId query) {
    return RUNNER
        .getCoordinator()
        .getInstance(Key.get(JsonCodecFactory.class))
        .jsonCodec(QueryInfo.class)
        .toJson(RUNNER.getCoordinator().getFullQueryInfo(query));
  }

  /** Expects an error of a kind that leaks no marker, and gives its message. */
  static String refused(String kind, Executable action) {
    RuntimeException error = assertThrows(RuntimeException.class, action, kind);
    // The test client adds the query's text, with any key that a test wrote into it.
    Markers.assertAbsent(error instanceof QueryFailedException ? error.getCause() : error);
    String message = error.getMessage();
    assertTrue(message.startsWith("[CELLVEIL_" + kind + "] "), kind + " expected: " + message);
    return message;
  }

  static String refused(String kind, Session session, String expression) {
    return refused(kind, () -> select(session, expression));
  }
}
