package dev.cellveil.internal.services;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.gson.JsonElement;
import dev.cellveil.CellveilException;
import dev.cellveil.KeyLocation;
import dev.cellveil.KeySource;
import dev.cellveil.internal.services.Session.Token;
import java.net.http.HttpRequest;
import java.time.Duration;
import java.util.Arrays;
import java.util.stream.Collectors;

/** HashiCorp Vault and OpenBao: KV version 2, and transit. */
final class Vault implements KeySource {
  static final String PREFIX = "vault:";

  private final Config config;
  private final Http http;
  private final Session session = new Session(this::signIn);

  Vault(Config config) {
    this.config = config;
    this.http = new Http("Vault", config, true, "BAO_CACERT", "VAULT_CACERT");
  }

  @Override
  public byte[] fetch(KeyLocation location) {
    int hash = location.path().indexOf('#');
    if (hash < 0) {
      throw Failures.misconfigured("the reference names no field", "write vault:MOUNT/PATH#FIELD");
    }
    String path = location.path().substring(0, hash);
    Reply reply = call(Request.get(url(path, path.indexOf('/'), "data")), "read");
    JsonElement fields = reply.find("data", "data");
    if (fields == null || !fields.isJsonObject()) {
      throw reply.malformed("data", "data");
    }
    JsonElement field = fields.getAsJsonObject().get(location.path().substring(hash + 1));
    if (field == null || field.isJsonNull()) {
      throw Failures.denied("the field does not exist in that secret", "check the name after #");
    }
    // The web UI's JSON editor stores a pasted keyset as an object.
    return (field.isJsonPrimitive() ? field.getAsString() : field.toString()).getBytes(UTF_8);
  }

  byte[] unwrap(WrappedKey key) {
    String path = key.wrappingKey.substring(PREFIX.length());
    // A transit key's name has no slash, but its mount may.
    String url = url(path, path.lastIndexOf('/'), "decrypt");
    HttpRequest.Builder request =
        Request.postJson(url, Request.json("ciphertext", new String(key.wrapped, UTF_8)));
    return call(request, "update").bytes("data", "plaintext");
  }

  private String api() {
    return Config.address(
            "vault.address", config.required("vault.address", "BAO_ADDR", "VAULT_ADDR"))
        + "/v1/";
  }

  /** The engine's action goes between the mount and the rest of the path. */
  private String url(String path, int mountEnd, String action) {
    if (mountEnd < 0) {
      throw Failures.misconfigured("the reference names no mount", "write vault:MOUNT/PATH");
    }
    String full = path.substring(0, mountEnd) + "/" + action + path.substring(mountEnd);
    return api()
        + Arrays.stream(full.split("/", -1)).map(Request::segment).collect(Collectors.joining("/"));
  }

  private Reply send(HttpRequest.Builder request, String token) {
    String namespace = config.text("vault.namespace", "BAO_NAMESPACE", "VAULT_NAMESPACE");
    return http.send(
        Request.with(
            Request.with(request, "X-Vault-Namespace", namespace), "X-Vault-Token", token));
  }

  private Reply call(HttpRequest.Builder request, String capability) {
    Reply reply = session.call(token -> send(request, token), answer -> answer.status == 403);
    if (!reply.isOk()) {
      throw refusal(reply, capability);
    }
    return reply;
  }

  private CellveilException refusal(Reply reply, String capability) {
    switch (reply.status) {
      case 400:
        return reply.denied(
            "the key does not exist or cannot open this",
            "",
            "check the transit key's name and its min_decryption_version");
      case 403:
        // The status is the same for both causes, but a sound token may look itself up.
        Reply self =
            session.call(
                token -> send(Request.get(api() + "auth/token/lookup-self"), token),
                answer -> false);
        return self.isOk()
            ? reply.denied(
                "missing role: the token's policies forbid this",
                "",
                "grant it `" + capability + "` on this path")
            : reply.denied(
                "bad credential: the token was refused",
                "",
                "check that it has not expired, and vault.namespace");
      case 404:
        return reply.denied(
            "it does not exist, or its newest version is deleted",
            "",
            "check the mount and the path, and that the engine is KV version 2");
      default:
        return reply.otherFailure("");
    }
  }

  private Token signIn() {
    boolean byRole =
        config.has("vault.role_id") && !config.has("vault.token")
            || !config.has("vault.token", "BAO_TOKEN", "VAULT_TOKEN")
                && config.has("vault.role_id", "BAO_ROLE_ID", "VAULT_ROLE_ID");
    if (!byRole) {
      return new Token(
          config.required("vault.token", "BAO_TOKEN", "VAULT_TOKEN"), config.settings.refresh());
    }
    HttpRequest.Builder login =
        Request.postJson(
            api() + "auth/approle/login",
            Request.json(
                "role_id", config.required("vault.role_id", "BAO_ROLE_ID", "VAULT_ROLE_ID"),
                "secret_id", config.text("vault.secret_id", "BAO_SECRET_ID", "VAULT_SECRET_ID")));
    Reply reply = send(login, null);
    if (reply.status == 400 || reply.status == 403) {
      throw reply.denied(
          "bad credential: signing in was refused", "", "check vault.role_id and vault.secret_id");
    }
    if (!reply.isOk()) {
      throw reply.otherFailure("");
    }
    Duration lease = reply.seconds("auth", "lease_duration");
    return new Token(
        reply.text("auth", "client_token"), lease.isZero() ? Duration.ofDays(1) : lease);
  }
}
