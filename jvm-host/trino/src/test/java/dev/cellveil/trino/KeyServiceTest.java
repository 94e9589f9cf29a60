package dev.cellveil.trino;

import static dev.cellveil.trino.Cluster.refused;
import static dev.cellveil.trino.Cluster.select;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.cellveil.testing.LeakWatch;
import dev.cellveil.testing.Markers;
import io.trino.Session;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

/** The packaged plugin reaches a key service: our test doubles of Key Vault and Entra ID. */
@ExtendWith(LeakWatch.class)
class KeyServiceTest {
  private static final ObjectMapper JSON = new ObjectMapper();

  private static Process process;
  private static JsonNode doubles;
  private static Session session;

  @BeforeAll
  static void start() throws Exception {
    process =
        new ProcessBuilder(Cluster.ROOT.resolve("tests/services/serve").toString())
            .redirectError(ProcessBuilder.Redirect.INHERIT)
            .start();
    String description = process.inputReader().readLine();
    assertThat(description).as("the doubles did not start: see tests/services").isNotNull();
    doubles = JSON.readTree(description);
    addToVault("secret", Map.of("name", "main", "value", Fixtures.KEY));
    addToVault("key", Map.of("name", "wrapping"));

    Path file =
        Fixtures.policyFile(
            """
            [services]
            ca_file = '%2$s'
            azure.sign_in = 'service-principal'
            azure.authority_host = '%3$s'
            azure.tenant_id = '%4$s'
            azure.client_id = '%5$s'
            azure.client_secret = 'file:client-secret'

            [keys]
            main = '%1$s/secrets/main'
            absent = '%1$s/secrets/absent'

            [policies]
            email = { method = 'siv', key = 'main' }
            keyless = { method = 'siv', key = 'absent' }
            sealed = { method = 'envelope', key = '%1$s/keys/wrapping' }
            """
                .formatted(
                    get("/vault/url"),
                    get("/ca_file"),
                    get("/entra/url"),
                    get("/entra/tenant_id"),
                    get("/entra/client_id")));
    Files.writeString(
        file.resolveSibling("client-secret"), Markers.plant(get("/entra/client_secret")));
    session = Fixtures.catalog(file, Map.of());
  }

  @AfterAll
  static void stop() throws IOException {
    process.getOutputStream().close();
  }

  private static String get(String pointer) {
    return doubles.requiredAt(pointer).asText();
  }

  private static void addToVault(String kind, Map<String, String> body) throws Exception {
    HttpRequest request =
        HttpRequest.newBuilder(URI.create(get("/control") + "/vault/" + kind))
            .header("Content-Type", "application/json")
            .POST(HttpRequest.BodyPublishers.ofString(JSON.writeValueAsString(body)))
            .build();
    try (HttpClient client = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build()) {
      assertThat(client.send(request, HttpResponse.BodyHandlers.discarding()).statusCode())
          .isEqualTo(200);
    }
  }

  @Test
  void keyFromAVaultGivesTheTokenOfTheSameKeyInAFile() {
    String token = "protect('ann', 'email')";
    assertThat(select(session, token)).isEqualTo(select(Fixtures.SESSION, token));
  }

  @Test
  void workerRevealsAnEnvelopeThatTheCoordinatorSealed() {
    Object token =
        Cluster.RUNNER.execute(session, "VALUES protect('ann', 'sealed')").getOnlyValue();
    assertThat(select(session, "reveal('" + token + "', 'sealed')")).containsExactly("ann");
    refused("NOT_PERMITTED", session, "protect_deterministic('ann', 'sealed')");
  }

  @Test
  void failureOfTheServiceIsNeverNull() {
    assertThat(refused("KEY_UNAVAILABLE", session, "TRY(try_protect('ann', 'keyless'))"))
        .doesNotContain(get("/entra/client_secret"));
  }
}
