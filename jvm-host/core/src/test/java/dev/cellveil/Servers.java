package dev.cellveil;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertNotNull;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.gson.Gson;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import dev.cellveil.testing.Markers;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.UncheckedIOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * One set of the test doubles of {@code tests/services}, on loopback.
 *
 * <p>A Cellveil from here sees none of the real environment, so no test can find a real credential
 * or address. The servers stop when this JVM does, as that closes their standard input.
 */
final class Servers implements AutoCloseable {
  private static final HttpClient CONTROL =
      HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();
  private static final Map<String, Process> RUNNING = new HashMap<>();
  private static final Map<String, JsonObject> DESCRIBED = new HashMap<>();

  private final JsonObject set =
      send(launch("doubles").get("new_set").getAsString(), "POST", Map.of());

  /** Starts as a service principal that trusts the doubles' CA. */
  final Map<String, String> environment = new HashMap<>();

  Servers() {
    environment.put("HOME", Fixtures.ROOT.resolve("build/no-home").toString());
    environment.put("CELLVEIL_CA_FILE", set.get("ca_file").getAsString());
    environment.put("AZURE_AUTHORITY_HOST", get("entra", "url"));
    environment.put("AZURE_TENANT_ID", get("entra", "tenant_id"));
    environment.put("AZURE_CLIENT_ID", get("entra", "client_id"));
    environment.put("AZURE_CLIENT_SECRET", get("entra", "client_secret"));
  }

  /** Starts {@code serve} once for each kind, and returns the line that it prints. */
  static synchronized JsonObject launch(String kind) {
    try {
      if (!DESCRIBED.containsKey(kind)) {
        Process server =
            new ProcessBuilder(Fixtures.ROOT.resolve("tests/services/serve").toString(), kind)
                .redirectError(ProcessBuilder.Redirect.INHERIT)
                .start();
        RUNNING.put(kind, server);
        String line =
            new BufferedReader(new InputStreamReader(server.getInputStream(), UTF_8)).readLine();
        assertNotNull(line, "it did not start: see tests/services/README.md");
        DESCRIBED.put(kind, JsonParser.parseString(line).getAsJsonObject());
      }
      return DESCRIBED.get(kind);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  String get(String server, String field) {
    return set.getAsJsonObject(server).get(field).getAsString();
  }

  JsonObject post(String server, String action, Map<String, ?> body) {
    return send(control(server + "/" + action), "POST", body);
  }

  void faults(String server, String path, Map<?, ?>... faults) {
    post(server, "faults", Map.of("path", path, "faults", List.of(faults)));
  }

  /** The server's record of the requests that match a query. */
  JsonObject requests(String server, String query) {
    return send(control(server + "/requests?" + query), "GET", null);
  }

  int count(String server, String query) {
    return requests(server, query).get("count").getAsInt();
  }

  /** A policy file that may start with settings of {@code [services]}. */
  Cellveil.Builder builder(String file) {
    return Cellveil.builder()
        .config(Fixtures.bytes("[services]\n" + file), Fixtures.ROOT)
        .environment(environment);
  }

  /** The token that a {@code siv} policy {@code p} gives for "value" under this secret. */
  static String tokenUnder(String secret) {
    try (Cellveil cellveil =
        Fixtures.withPolicies("[policies]\np = { method = 'siv' }")
            .key("default", Fixtures.bytes(secret))
            .build()) {
      return cellveil.open("p").protect("value");
    }
  }

  /** Every credential that a server has been sent. Those that are long enough become markers. */
  List<String> plantCredentials() {
    List<String> sent = new ArrayList<>();
    for (String server : List.of("entra", "databricks", "ciphertrust", "vault")) {
      requests(server, "")
          .getAsJsonArray("credentials")
          .forEach(each -> sent.add(each.getAsString()));
    }
    sent.stream().filter(credential -> credential.length() >= 16).forEach(Markers::plant);
    return sent;
  }

  private String control(String path) {
    return set.get("control").getAsString() + "/" + path;
  }

  private static JsonObject send(String url, String method, Map<String, ?> body) {
    return send(CONTROL, HttpRequest.newBuilder(URI.create(url)), method, body);
  }

  static JsonObject send(
      HttpClient client, HttpRequest.Builder request, String method, Map<String, ?> body) {
    request.header("Content-Type", "application/json");
    request.method(
        method, HttpRequest.BodyPublishers.ofString(body == null ? "" : new Gson().toJson(body)));
    HttpResponse<String> reply =
        client.sendAsync(request.build(), HttpResponse.BodyHandlers.ofString()).join();
    assertTrue(reply.statusCode() < 300, reply::body);
    JsonElement json = JsonParser.parseString(reply.body());
    return json.isJsonObject() ? json.getAsJsonObject() : new JsonObject();
  }

  @Override
  public void close() {
    plantCredentials();
    send(set.get("control").getAsString(), "DELETE", null);
  }
}
