package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.RUNNER;
import static dev.cellveil.trino.Cluster.refused;
import static dev.cellveil.trino.Cluster.rows;
import static dev.cellveil.trino.Cluster.select;
import static dev.cellveil.trino.Fixtures.KEY;
import static dev.cellveil.trino.Fixtures.KEY_HEX;
import static dev.cellveil.trino.Fixtures.POLICIES;
import static dev.cellveil.trino.Fixtures.SESSION;
import static dev.cellveil.trino.Fixtures.catalog;
import static dev.cellveil.trino.Fixtures.policyFile;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.inject.Key;
import io.airlift.node.NodeInfo;
import io.trino.Session;
import java.nio.charset.StandardCharsets;
import java.nio.file.FileSystem;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Properties, key sources, rotation, and nodes that disagree. */
class CatalogTest {
  private static final String TOKEN = "protect('123456789', 'ssn')";

  @Test
  void serversListenOnLoopbackOnly() {
    assertThat(RUNNER.getServers())
        .hasSize(2)
        .allMatch(
            server -> server.getInstance(Key.get(NodeInfo.class)).getBindIp().isLoopbackAddress());
  }

  @Test
  void builtInPoliciesNeedOnlyTheKeyVariable() {
    String withKey = "protect_with_key('12', 'nbr', '" + System.getenv("CELLVEIL_KEY") + "')";
    assertThat(select(Cluster.catalog(Map.of()), "protect('12', 'nbr') = " + withKey))
        .containsExactly(true);
  }

  @Test
  void keyMayComeFromTheEnvironment() {
    String file = POLICIES.replace("file:main.key", "env:CELLVEIL_TEST_KEY");
    String inline = "{ method = \"siv\", domain = \"email\" }";
    String withKey =
        "protect_with_key('x', '%s', '%s')".formatted(inline, System.getenv("CELLVEIL_TEST_KEY"));
    assertThat(select(catalog(policyFile(file), Map.of()), "protect('x', 'email') = " + withKey))
        .containsExactly(true);
  }

  @Test
  void badPropertyStopsTheCatalogAndQuotesNoValue() {
    Map.of(
            "cellveil.acess",
            "the property cellveil.acess is unknown",
            "cellveil.key",
            "under [keys]",
            "cellveil.secret.main",
            "under [keys]",
            "cellveil.access",
            "use full, protect-only or masked-only",
            "cellveil.keyRefresh",
            "d, h, m, ms, s",
            "cellveil.memoryLimit",
            "GB, MB",
            "cellveil.component",
            "set both")
        .forEach(
            (name, message) ->
                assertThat(
                        refused(
                            "INVALID_CONFIG",
                            () -> catalog(policyFile(POLICIES), Map.of(name, KEY))))
                    .contains(message)
                    .doesNotContain(KEY_HEX));
  }

  @Test
  void keyOnALineOfItsOwnIsNotQuotedAsAProperty() {
    refused("INVALID_CONFIG", () -> Cluster.catalog(Map.of(KEY_HEX.substring(32), "")));
  }

  @Test
  void zipHoldsTheNoticeOfEachJarInIt() throws Exception {
    try (FileSystem zip = FileSystems.newFileSystem(Cluster.ZIP);
        Stream<Path> files = Files.list(zip.getPath("cellveil"))) {
      assertThat(Files.readString(zip.getPath("cellveil/LICENSE"))).contains("Apache License");
      String notices = Files.readString(zip.getPath("cellveil/THIRD-PARTY-NOTICES.txt"));
      assertThat(files.map(file -> file.getFileName().toString()))
          .filteredOn(name -> name.endsWith(".jar") && !name.startsWith("cellveil-"))
          .isNotEmpty()
          .allMatch(name -> notices.contains(name.replaceFirst("(.*)-(.*)\\.jar", ":$1 $2: ")));
    }
  }

  @Test
  void badPolicyFileIsNamed() {
    Path broken = policyFile("[policies.ssn]\nmethd = \"ff1\"\n");
    for (Path file : List.of(broken, broken.resolveSibling("absent.toml"), broken.getParent())) {
      assertThat(refused("INVALID_CONFIG", () -> catalog(file, Map.of())))
          .contains(file.toString());
    }
    refused("LIMIT_EXCEEDED", () -> catalog(policyFile("#".repeat(3 << 20)), Map.of()));
  }

  @Test
  void policyFileMayBeSavedAsWindowsDoes() throws Exception {
    Path file = policyFile("");
    Files.writeString(file, "\uFEFF" + POLICIES.replace("\n", "\r\n"), StandardCharsets.UTF_16LE);
    assertThat(select(catalog(file, Map.of()), TOKEN)).isEqualTo(select(SESSION, TOKEN));
  }

  @Test
  void restrictedAccessAlsoCoversKeyArguments() {
    Session session = catalog(policyFile(POLICIES), Map.of("cellveil.access", "protect-only"));
    refused("NOT_PERMITTED", session, "reveal_with_key('123456', 'nbr', '" + KEY + "')");
    refused("NOT_PERMITTED", session, "try_reveal('123456', 'ssn')");
  }

  @Test
  void anotherComponentGivesTheSameTokens() throws Exception {
    Path wasm = Cluster.ROOT.resolve("host/runtime/wasm/cellveil-portable.wasm");
    byte[] digest = MessageDigest.getInstance("SHA-256").digest(Files.readAllBytes(wasm));
    String path = "cellveil.component";
    Map<String, String> right =
        Map.of(path, wasm.toString(), path + ".sha256", HexFormat.of().formatHex(digest));
    assertThat(select(catalog(policyFile(POLICIES), right), TOKEN))
        .isEqualTo(select(SESSION, TOKEN));

    Map<String, String> wrong = Map.of(path, wasm.toString(), path + ".sha256", "0".repeat(64));
    refused("INVALID_COMPONENT", () -> catalog(policyFile(POLICIES), wrong));
  }

  @Test
  void memoryLimitStopsOneQueryAndNotTheNext() {
    Session session = catalog(policyFile(POLICIES), Map.of("cellveil.memoryLimit", "4MB"));
    refused("TRAP", session, "protect(to_hex(to_utf8(lpad('', 1000000 * one, 'x'))), 'email')");
    assertThat(select(session, TOKEN)).isEqualTo(select(SESSION, TOKEN));
  }

  @Test
  void rotationNeedsNoRestart() throws Exception {
    Path file = policyFile(POLICIES);
    Session session = catalog(file, Map.of("cellveil.keyRefresh", "1ms"));
    Object old = select(session, "protect('ann', 'email')").getFirst();

    Files.writeString(file.resolveSibling("main.key"), Fixtures.rotatedKeyset());
    List<Object> after =
        select(
            session,
            "protect('ann', 'email')",
            "reprotect('" + old + "', 'email')",
            "reveal('" + old + "', 'email')",
            "search_tokens('ann', 'email')");
    Object current = after.getFirst();
    assertThat(current).isNotEqualTo(old);
    assertThat(after).containsExactly(current, current, "ann", List.of(old, current));
  }

  @Test
  void workerWithAnotherPolicyFileFailsTheQuery() throws Exception {
    Path file = policyFile(POLICIES);
    Session session = catalog(file, Map.of());
    // A worker loads a catalog when a query first needs it.
    Files.writeString(file, POLICIES.replace("\"digits\"", "\"alnum\""));
    assertThat(refused("INVALID_CONFIG", session, "try_" + TOKEN))
        .contains("differs from the coordinator's");
  }

  @Test
  void catalogCreatedAgainWithAnotherPathReadsThatFile() {
    Session session = Cluster.session("cellveil_again", Cluster.STEWARD);
    String create =
        "CREATE CATALOG cellveil_again USING cellveil WITH (\"cellveil.config\" = '%s')";
    String added = "reveal(protect('x', 'added'), 'added')";
    rows(SESSION, create.formatted(policyFile(POLICIES)));
    refused("UNKNOWN_POLICY", session, added);

    rows(SESSION, "DROP CATALOG cellveil_again");
    Path longer = policyFile(POLICIES + "added = { method = 'siv', key = 'main' }\n");
    rows(SESSION, create.formatted(longer));
    assertThat(select(session, added)).containsExactly("x");
  }
}
