package dev.cellveil.internal.services;

import dev.cellveil.CellveilException;
import dev.cellveil.internal.services.Session.Token;
import java.net.http.HttpRequest;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;

/** Gets tokens from Entra ID. The authority comes from the settings, never from a vault's reply. */
final class AzureSignIn {
  private static final String ASSERTION = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
  private static final Map<String, String> CAUSES =
      Map.of(
          "7000215", "the client secret is wrong",
          "7000222", "the client secret has expired",
          "700016", "the tenant has no application with this client id",
          "90002", "there is no such tenant",
          "700213", "the application has no federated credential for this token");

  private final Config config;
  private final Http entra;
  private final Http identity;

  AzureSignIn(Config config) {
    this.config = config;
    this.entra = new Http("Entra ID", config, true);
    this.identity = new Http("the managed identity endpoint", config, false);
  }

  Token token(String resource) {
    switch (method()) {
      case "service-principal":
        String secret = config.required("azure.client_secret", "AZURE_CLIENT_SECRET");
        return forSecret(resource, tenant(), client(), secret);
      case "workload-identity":
        String setting = "azure.federated_token_file";
        // Read each time, as the platform replaces it.
        String assertion =
            config.file(setting, config.required(setting, "AZURE_FEDERATED_TOKEN_FILE")).strip();
        return request(resource, tenant(), client(), null, assertion);
      case "cli":
        return AzureCli.token(config, resource);
      case "managed-identity":
        return managedIdentity(resource);
      default:
        throw Failures.misconfigured(
            "CELLVEIL_AZURE_SIGN_IN names no way to sign in",
            "use service-principal, workload-identity, cli or managed-identity");
    }
  }

  private String method() {
    String named = config.text("azure.sign_in", "CELLVEIL_AZURE_SIGN_IN");
    if (named != null) {
      return named;
    }
    // What the policy file names wins over whatever the environment happens to hold.
    if (config.has("azure.client_secret")
        || !config.has("azure.federated_token_file")
            && config.has("azure.client_secret", "AZURE_CLIENT_SECRET")) {
      return "service-principal";
    }
    return config.has("azure.federated_token_file", "AZURE_FEDERATED_TOKEN_FILE")
        ? "workload-identity"
        : "cli";
  }

  private String tenant() {
    return config.required("azure.tenant_id", "AZURE_TENANT_ID");
  }

  private String client() {
    return config.required("azure.client_id", "AZURE_CLIENT_ID");
  }

  Token forSecret(String resource, String tenant, String client, String secret) {
    return request(resource, tenant, client, secret, null);
  }

  private Token request(
      String resource, String tenant, String client, String secret, String assertion) {
    String named = config.text("azure.authority_host", "AZURE_AUTHORITY_HOST");
    String authority =
        Config.address("azure.authority_host", named == null ? "login.microsoftonline.com" : named);
    Reply reply =
        entra.send(
            Request.postForm(
                authority + "/" + Request.segment(tenant) + "/oauth2/v2.0/token",
                "grant_type",
                "client_credentials",
                "client_id",
                client,
                "client_secret",
                secret,
                "client_assertion_type",
                assertion == null ? null : ASSERTION,
                "client_assertion",
                assertion,
                "scope",
                resource + "/.default"));
    if (!reply.isOk()) {
      throw refusal(
          reply,
          "check azure.tenant_id, azure.client_id and the secret or token, or the AZURE_* variables");
    }
    return new Token(reply.text("access_token"), reply.seconds("expires_in"));
  }

  /** There is no built-in address, so that nothing ever probes a metadata service. */
  private Token managedIdentity(String resource) {
    String endpoint = config.settings.variable("IDENTITY_ENDPOINT");
    if (endpoint == null) {
      throw Failures.unavailable(
          "a managed identity is asked for, but IDENTITY_ENDPOINT is not set",
          "run where the platform sets it, or choose another azure.sign_in");
    }
    String query =
        Request.query(
            "api-version",
            "2019-08-01",
            "resource",
            resource,
            "client_id",
            config.text("azure.client_id", "AZURE_CLIENT_ID"));
    HttpRequest.Builder request = Request.get(endpoint + "?" + query).header("Metadata", "true");
    Reply reply =
        identity.send(
            Request.with(
                request, "X-IDENTITY-HEADER", config.settings.variable("IDENTITY_HEADER")));
    if (!reply.isOk()) {
      throw refusal(
          reply, "check that an identity is assigned, and azure.client_id if there are several");
    }
    return new Token(reply.text("access_token"), until(reply.number("expires_on")));
  }

  static Duration until(long epochSecond) {
    return Duration.ofSeconds(Math.max(0, epochSecond - Instant.now().getEpochSecond()));
  }

  private static CellveilException refusal(Reply reply, String remedy) {
    String number = reply.code("error_codes");
    String code = number.isEmpty() ? reply.code("error") : "AADSTS" + number;
    if (reply.status != 400 && reply.status != 401 && reply.status != 403) {
      return reply.otherFailure(code);
    }
    return reply.denied(
        "bad credential: " + CAUSES.getOrDefault(number, "signing in was refused"), code, remedy);
  }
}
