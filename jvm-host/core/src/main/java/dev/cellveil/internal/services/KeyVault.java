package dev.cellveil.internal.services;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.CellveilException;
import dev.cellveil.KeyLocation;
import dev.cellveil.KeySource;
import java.net.InetAddress;
import java.net.URI;
import java.net.UnknownHostException;
import java.net.http.HttpRequest;
import java.time.Instant;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Azure Key Vault and Managed HSM: secrets, public keys, and unwrapping. */
final class KeyVault implements KeySource {
  private static final String API = "?api-version=7.4";
  private static final Pattern OBJECT =
      Pattern.compile("(https://[^/]+/(secrets|keys)/[A-Za-z0-9-]{1,127}(/[A-Za-z0-9]+)?)/*");
  private static final Pattern CHALLENGE =
      Pattern.compile("\\b(?:resource|scope)=\"https://([^/\"]+)");

  /** A host that could name any resource could collect a token for another service. */
  private static final List<String> RESOURCES =
      List.of(
          "vault.azure.net",
          "vault.azure.cn",
          "vault.usgovcloudapi.net",
          "managedhsm.azure.net",
          "managedhsm.azure.cn",
          "managedhsm.usgovcloudapi.net");

  private final Config config;
  private final Http http;
  private final AzureSignIn signIn;
  private final Map<String, String> resourceByHost = new ConcurrentHashMap<>();
  private final Map<String, Session> sessionByResource = new ConcurrentHashMap<>();

  KeyVault(Config config, AzureSignIn signIn) {
    this.config = config;
    this.http = new Http("the vault", config, true);
    this.signIn = signIn;
  }

  @Override
  public byte[] fetch(KeyLocation location) {
    String url = checked(location.path(), "secrets");
    return call(url, Request.get(url + API), "Key Vault Secrets User")
        .text("value")
        .getBytes(UTF_8);
  }

  /** The key's URL with its version, and the vault's whole reply. */
  Map.Entry<String, byte[]> publicKey(String keyUrl) {
    String url = checked(keyUrl, "keys");
    Reply reply = call(url, Request.get(url + API), "Key Vault Reader or Key Vault Crypto User");
    // Wrapping happens here, so what the vault would refuse must be refused here.
    long now = Instant.now().getEpochSecond();
    if (reply.optional("attributes", "enabled").equals("false")
        || reply.find("attributes", "exp") != null && reply.number("attributes", "exp") <= now
        || reply.find("attributes", "nbf") != null && reply.number("attributes", "nbf") > now) {
      throw Failures.denied(
          "the key is disabled, expired or not yet valid",
          "rotate it, or name a version that is in force");
    }
    return Map.entry(reply.text("key", "kid"), reply.body);
  }

  /** Null for a whole value that the key does not open, which the component is to word. */
  byte[] unwrap(WrappedKey key) {
    String url = checked(key.wrappingKey, "keys");
    String value = Base64.getUrlEncoder().withoutPadding().encodeToString(key.wrapped);
    String operation = key.isWholeValue() ? "/decrypt" : "/unwrapkey";
    HttpRequest.Builder request =
        Request.postJson(url + operation + API, Request.json("alg", key.algorithm, "value", value));
    Reply reply = send(url, request);
    if (reply.status == 400 && key.isWholeValue()) {
      return null;
    }
    String role = "Key Vault Crypto User (on a Managed HSM, Managed HSM Crypto User)";
    return accepted(reply, url, role).bytes("value");
  }

  private String checked(String url, String collection) {
    config.host.requireAllowed(url);
    Matcher object = OBJECT.matcher(url);
    if (!object.matches() || !object.group(2).equals(collection)) {
      throw Failures.misconfigured(
          "the URL is not of the form https://VAULT/"
              + collection
              + "/NAME, with /VERSION or without",
          "a name has only letters, digits and hyphens; a vault's key serves method \"envelope\" and `cellveil key wrap`");
    }
    return object.group(1);
  }

  private Reply call(String url, HttpRequest.Builder request, String role) {
    return accepted(send(url, request), url, role);
  }

  private Reply send(String url, HttpRequest.Builder request) {
    Session session =
        sessionByResource.computeIfAbsent(
            resource(url), resource -> new Session(() -> signIn.token("https://" + resource)));
    return session.call(
        token -> http.send(Request.with(request, "Authorization", "Bearer " + token)),
        answer -> answer.status == 401);
  }

  private static Reply accepted(Reply reply, String url, String role) {
    if (!reply.isOk()) {
      throw refusal(reply, url, role);
    }
    return reply;
  }

  /** Known from the host's name, or else from its answer to a request with no token. */
  private String resource(String url) {
    URI uri = URI.create(url);
    for (String resource : RESOURCES) {
      if (uri.getHost().toLowerCase(Locale.ROOT).endsWith("." + resource)) {
        return resource;
      }
    }
    String known = resourceByHost.get(uri.getAuthority());
    if (known != null) {
      return known;
    }
    Reply reply = http.send(Request.get(url + API));
    Matcher challenge = CHALLENGE.matcher(reply.headers.firstValue("WWW-Authenticate").orElse(""));
    if (reply.status != 401 && !reply.isOk()) {
      throw refusal(reply, url, "that the call needs");
    }
    if (!challenge.find() || !RESOURCES.contains(challenge.group(1))) {
      throw Failures.unavailable(
          reply.from + " does not ask for a token of Key Vault or Managed HSM, so it was sent none",
          "check the URL");
    }
    resourceByHost.put(uri.getAuthority(), challenge.group(1));
    return challenge.group(1);
  }

  private static CellveilException refusal(Reply reply, String url, String role) {
    String inner = reply.code("error", "innererror", "code");
    String code = inner.isEmpty() ? reply.code("error", "code") : inner;
    if (code.equals("ForbiddenByFirewall") || code.equals("ForbiddenByConnection")) {
      return reply.denied(
          "a firewall or private endpoint blocks this machine, where the name resolves to "
              + address(url),
          code,
          "allow this network in the vault's firewall; with a private endpoint, the name must resolve to its private address");
    }
    if (code.endsWith("Disabled")
        || code.equals("KeyExpired")
        || code.equals("KeyOperationForbidden")) {
      return reply.denied(
          "it is disabled, or may not be used for this",
          code,
          "enable it and the operation in the vault");
    }
    switch (reply.status) {
      case 400:
        return reply.denied(
            "the key cannot open this",
            code,
            "check that this is the key that wrapped it, and that nothing has changed the token or file");
      case 401:
        return reply.denied(
            "bad credential: the token was refused",
            code,
            "check that azure.tenant_id is the vault's tenant");
      case 403:
        return reply.denied(
            "missing role: the caller may not do this", code, "give it the role " + role);
      case 404:
        return reply.denied(
            "it does not exist",
            code,
            "check the name and version, or recover it if it was deleted");
      default:
        return reply.otherFailure(code);
    }
  }

  private static String address(String url) {
    try {
      return InetAddress.getByName(URI.create(url).getHost()).getHostAddress();
    } catch (UnknownHostException behindAProxy) {
      return "no address";
    }
  }
}
