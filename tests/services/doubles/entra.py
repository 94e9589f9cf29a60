"""Doubles of Entra ID's client-credentials flow and of an IDENTITY_ENDPOINT managed identity."""

from __future__ import annotations

import secrets
import time
from pathlib import Path
from uuid import uuid4

from .double import Actions, Double, IssuerSettings
from .messages import Json, Refusal, Reply, Request
from .tokens import Tokens

_JWT_BEARER = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"


class Entra(Double[IssuerSettings]):
    """One tenant with one application."""

    def __init__(self, folder: Path) -> None:
        super().__init__(IssuerSettings())
        self.tenant_id = str(uuid4())
        # Azurite accepts only issuers of this form.
        self.tokens = Tokens(f"https://sts.windows.net/{self.tenant_id}/")
        self._client_id = str(uuid4())
        self._secret = _awkward_secret()
        self._expired_secret = _awkward_secret()
        self._assertion = Tokens("https://cluster.invalid").issue(
            "api://AzureADTokenExchange", 86400
        )
        self._assertion_file = folder / f"federated-{self.tenant_id}"
        self._assertion_file.write_text(self._assertion)

    def describe(self) -> Json:
        return {
            "url": self.url,
            "tenant_id": self.tenant_id,
            "client_id": self._client_id,
            "client_secret": self._secret,
            "expired_client_secret": self._expired_secret,
            "federated_token": self._assertion,
            "federated_token_file": str(self._assertion_file),
        }

    def actions(self) -> Actions:
        return {"token": self.token}

    def token(self, resource: str) -> Json:
        lifetime = self.settings.token_lifetime
        return {
            "token_type": "Bearer",
            "expires_in": lifetime,
            "ext_expires_in": lifetime,
            "access_token": self.tokens.issue(resource.rstrip("/"), lifetime),
        }

    def expire_tokens(self) -> None:
        self.tokens.expire()

    def failure(self, status: int) -> Refusal:
        # Guess: the body of a throttled or failed request.
        return _error(status, "temporarily_unavailable", 90033, "A transient error has occurred.")

    def handle(self, request: Request) -> Reply:
        tenant, *route = request.segments or [""]
        if tenant != self.tenant_id:
            # Guess: the status.
            raise _error(400, "invalid_request", 90002, f"Tenant '{tenant}' not found.")
        if route == ["v2.0", ".well-known", "openid-configuration"]:
            base = f"{request.origin}/{tenant}"
            endpoints = {
                "issuer": f"{base}/v2.0",
                "authorization_endpoint": f"{base}/oauth2/v2.0/authorize",
                "token_endpoint": f"{base}/oauth2/v2.0/token",
            }
            return Reply(200, endpoints)
        if request.method == "POST" and route == ["oauth2", "v2.0", "token"]:
            self._authenticate(request.form)
            scope = _required(request.form, "scope")
            if not scope.endswith("/.default") or " " in scope:
                raise _error(400, "invalid_scope", 70011, f"The scope {scope} is not valid.")
            return Reply(200, self.token(scope.removesuffix("/.default")))
        if request.method == "POST" and route == ["oauth2", "token"]:
            # Hadoop's ABFS driver uses this older endpoint, whose numbers are strings.
            self._authenticate(request.form)
            resource = _required(request.form, "resource")
            return Reply(200, _older_reply(self.tokens, resource, self.settings.token_lifetime))
        return Reply(404)

    def _authenticate(self, form: dict[str, str]) -> None:
        # Guess: the status and error name of 70003, 7000112, 7000216, 700213 and 900144.
        if _required(form, "grant_type") != "client_credentials":
            raise _error(400, "unsupported_grant_type", 70003, "The grant type is not supported.")
        if _required(form, "client_id") != self._client_id:
            raise _error(400, "unauthorized_client", 700016, "The application was not found.")
        if form.get("client_assertion_type") == _JWT_BEARER:
            if _required(form, "client_assertion") != self._assertion:
                raise _error(401, "invalid_client", 700213, "No federated identity matches.")
        elif "client_secret" not in form:
            raise _error(401, "invalid_client", 7000216, "A secret or an assertion is required.")
        elif form["client_secret"] == self._expired_secret:
            raise _error(401, "invalid_client", 7000222, "The client secret has expired.")
        elif form["client_secret"] != self._secret:
            raise _error(401, "invalid_client", 7000215, "Invalid client secret provided.")
        if self.settings.deny:
            raise _error(400, "unauthorized_client", 7000112, "The application is disabled.")


class ManagedIdentity(Double[IssuerSettings]):
    """The endpoints of App Service and of a virtual machine. Guess: all of their errors."""

    def __init__(self, entra: Entra) -> None:
        super().__init__(IssuerSettings())
        self._tokens = entra.tokens
        self._header = str(uuid4())
        self._client_id = str(uuid4())

    def describe(self) -> Json:
        return {
            "url": self.url,
            "endpoint": f"{self.url}/msi/token",
            "header": self._header,
            "client_id": self._client_id,
        }

    def expire_tokens(self) -> None:
        self._tokens.expire()

    def failure(self, status: int, message: str = "An unexpected error occurred.") -> Refusal:
        return Refusal(status, {"statusCode": status, "message": message})

    def handle(self, request: Request) -> Reply:
        query = request.query
        if (request.method, request.path) == ("GET", "/metadata/identity/oauth2/token"):
            header, proof, version = "Metadata", "true", "2018-02-01"
        elif (request.method, request.path) == ("GET", "/msi/token"):
            header, proof, version = "X-Identity-Header", self._header, "2019-08-01"
        else:
            return Reply(404)
        if request.headers.get(header) != proof:
            raise self.failure(401, f"{header} is missing or wrong.")
        if query.get("api-version") != version:
            raise self.failure(400, "The api-version is not supported.")
        if "resource" not in query or query["resource"].endswith("/.default"):
            raise self.failure(400, "A resource, not a scope, is required.")
        if self.settings.deny or query.get("client_id", self._client_id) != self._client_id:
            raise self.failure(400, "Unable to load the proper Managed Identity.")
        reply = _older_reply(self._tokens, query["resource"], self.settings.token_lifetime)
        del reply["expires_in"]
        return Reply(200, reply | {"client_id": self._client_id})


def _older_reply(tokens: Tokens, resource: str, lifetime: int) -> Json:
    return {
        "token_type": "Bearer",
        "expires_in": str(lifetime),
        "expires_on": str(int(time.time()) + lifetime),
        "resource": resource,
        "access_token": tokens.issue(resource.rstrip("/"), lifetime),
    }


def _awkward_secret() -> str:
    """A secret that fails unless the client URL-encodes it."""
    return f"{secrets.token_hex(8)}~+&=%/{secrets.token_hex(8)}"


def _required(form: dict[str, str], name: str) -> str:
    if name not in form:
        raise _error(400, "invalid_request", 900144, f"The body must contain '{name}'.")
    return form[name]


def _error(status: int, name: str, number: int, text: str) -> Refusal:
    trace = str(uuid4())
    body = {
        "error": name,
        "error_description": f"AADSTS{number}: {text}\r\nTrace ID: {trace}",
        "error_codes": [number],
        "timestamp": time.strftime("%Y-%m-%d %H:%M:%SZ", time.gmtime()),
        "trace_id": trace,
        "correlation_id": str(uuid4()),
    }
    return Refusal(status, body)
