"""A double of a Databricks workspace's secrets and its machine-to-machine sign-in."""

from __future__ import annotations

import base64
import re
import secrets
import time
from dataclasses import dataclass, field
from typing import Literal
from uuid import uuid4

from . import unity_secrets
from .arguments import ControlError
from .double import Actions, Double, IssuerSettings
from .messages import Json, Refusal, Reply, Request
from .tokens import Tokens

Backend = Literal["DATABRICKS", "AZURE_KEYVAULT"]
Permission = Literal["NONE", "READ", "WRITE", "MANAGE"]

_PERMISSIONS = ["NONE", "READ", "WRITE", "MANAGE"]
_ENTRA_RESOURCE = "2ff814a6-3304-4ab8-85cb-cd0e6f879c1d"
_SCOPE = "all-apis"
_NAMES = {"scope": re.compile(r"[\w.@-]{1,128}", re.A), "key": re.compile(r"[\w.-]{1,128}", re.A)}
_MAX_VALUE_BYTES = 128 * 1024


@dataclass
class DatabricksSettings(IssuerSettings):
    refuse_get: bool = False
    numeric_errors: bool = False
    ip_access_list: bool = False
    private_link: bool = False
    scopes: str = _SCOPE


@dataclass
class _Secret:
    # Guess: replies spell a name as it was stored.
    name: str
    value: bytes
    updated_ms: int = field(default_factory=lambda: int(time.time() * 1000))


@dataclass
class _Scope:
    name: str
    backend: Backend = "DATABRICKS"
    permission: Permission = "MANAGE"
    secrets: dict[str, _Secret] = field(default_factory=dict)


class Databricks(Double[DatabricksSettings]):
    def __init__(self, entra_tokens: Tokens) -> None:
        super().__init__(DatabricksSettings())
        self._entra_tokens = entra_tokens
        self._tokens = Tokens("databricks")
        self._personal_token = f"dapi{secrets.token_hex(16)}"
        self._client = (str(uuid4()), f"dose{secrets.token_hex(16)}")
        self._scopes: dict[str, _Scope] = {}
        self._unity = unity_secrets.UnitySecrets()

    def describe(self) -> Json:
        return {
            "url": self.url,
            "token": self._personal_token,
            "client_id": self._client[0],
            "client_secret": self._client[1],
        }

    def actions(self) -> Actions:
        return {
            "scope": self._seed_scope,
            "secret": self._seed_secret,
            "unity_secret": self._unity.seed,
        }

    def expire_tokens(self) -> None:
        self._tokens.expire()
        self._entra_tokens.expire(_ENTRA_RESOURCE)

    def failure(self, status: int) -> Refusal:
        codes = {
            400: "BAD_REQUEST",
            401: "UNAUTHENTICATED",
            403: "PERMISSION_DENIED",
            404: "RESOURCE_DOES_NOT_EXIST",
            429: "REQUEST_LIMIT_EXCEEDED",
            503: "TEMPORARILY_UNAVAILABLE",
        }
        return _error(status, codes.get(status, "INTERNAL_ERROR"), "An injected fault.")

    def handle(self, request: Request) -> Reply:
        route = f"{request.method} {request.path}"
        if self.settings.ip_access_list:
            raise _error(403, 403, "Source IP address: 127.0.0.1 is blocked by Databricks IP ACL")
        if self.settings.private_link:
            return Reply(302, "", {"Location": "/login.html?error=private-link-validation-error"})
        if route == "GET /.well-known/databricks-config":
            return Reply(200, {"oidc_endpoint": f"{request.origin}/oidc", "workspace_id": "1"})
        if route == "GET /oidc/.well-known/oauth-authorization-server":
            endpoints = {
                "issuer": f"{request.origin}/oidc",
                "authorization_endpoint": f"{request.origin}/oidc/v1/authorize",
                "token_endpoint": f"{request.origin}/oidc/v1/token",
            }
            return Reply(200, endpoints)
        if route == "POST /oidc/v1/token":
            return Reply(200, self._sign_in(request))
        operation = {
            "GET /api/2.0/secrets/get": self._get,
            "GET /api/2.0/secrets/list": self._list,
            "POST /api/2.0/secrets/put": self._put,
            "POST /api/2.0/secrets/delete": self._delete,
            "GET /api/2.0/secrets/scopes/list": self._list_scopes,
            "POST /api/2.0/secrets/scopes/create": self._create_scope,
        }.get(route)
        if operation is None and not request.path.startswith(unity_secrets.PATH):
            raise _error(404, "ENDPOINT_NOT_FOUND", f"No API found for '{route}'")
        self._authenticate(request.bearer)
        if self.settings.deny:
            raise _error(403, "PERMISSION_DENIED", "The caller has no permission.")
        if operation is None:
            return Reply(200, self._unity.handle(request, not self.settings.refuse_get))
        fields = request.query if request.method == "GET" else request.json
        if fields is None:
            raise _malformed("The body is not a JSON object.")
        return Reply(200, operation(fields))

    def _sign_in(self, request: Request) -> Json:
        # Guess: the statuses, which are those of RFC 6749.
        if request.basic != self._client:
            raise _oauth_error(401, "invalid_client", "Client authentication failed")
        if request.form.get("grant_type") != "client_credentials":
            raise _oauth_error(400, "unsupported_grant_type", "Use client_credentials")
        if request.form.get("scope") != self.settings.scopes:
            raise _oauth_error(403, "access_denied", "The secret does not have these scopes")
        lifetime = self.settings.token_lifetime
        token = self._tokens.issue(_SCOPE, lifetime)
        return {"access_token": token, "token_type": "Bearer", "expires_in": lifetime}

    def _authenticate(self, token: str) -> None:
        if (
            token == self._personal_token
            or self._tokens.accepts(token, _SCOPE)
            or self._entra_tokens.accepts(token, _ENTRA_RESOURCE)
        ):
            return
        if self.settings.numeric_errors:
            raise _error(403, 403, "Invalid access token.")
        # Guess: the code.
        raise _error(401, "UNAUTHENTICATED", "Invalid access token.")

    def _get(self, fields: Json) -> Json:
        if self.settings.refuse_get:
            raise _error(400, "BAD_REQUEST", "Secrets can be read only from a notebook.")
        secret = _secret(self._scope(fields, "READ"), fields)
        return {"key": secret.name, "value": base64.b64encode(secret.value).decode()}

    def _list(self, fields: Json) -> Json:
        listed = [
            {"key": secret.name, "last_updated_timestamp": secret.updated_ms}
            for secret in self._scope(fields, "READ").secrets.values()
        ]
        return {"secrets": listed} if listed else {}

    def _put(self, fields: Json) -> Json:
        scope, name = self._scope(fields, "WRITE"), _name(fields, "key")
        text, encoded = fields.get("string_value"), fields.get("bytes_value")
        try:
            if isinstance(text, str) and encoded is None:
                value = text.encode()
            elif isinstance(encoded, str) and text is None:
                value = base64.b64decode(encoded, validate=True)
            else:
                raise _malformed("Give exactly one of string_value and bytes_value.")
        except ValueError:
            raise _malformed("The value is badly encoded.") from None
        if len(value) > _MAX_VALUE_BYTES:
            raise _error(400, "INVALID_PARAMETER_VALUE", "The value is too long.")
        scope.secrets[name.lower()] = _Secret(name, value)
        return {}

    def _delete(self, fields: Json) -> Json:
        scope = self._scope(fields, "WRITE")
        del scope.secrets[_secret(scope, fields).name.lower()]
        return {}

    def _list_scopes(self, fields: Json) -> Json:
        listed = [
            {"name": each.name, "backend_type": each.backend} for each in self._scopes.values()
        ]
        return {"scopes": listed} if listed else {}

    def _create_scope(self, fields: Json) -> Json:
        name = _name(fields, "scope")
        if name.lower() in self._scopes:
            # Guess: sources give both 409 and 400.
            raise _error(409, "RESOURCE_ALREADY_EXISTS", f"Scope {name} already exists!")
        self._scopes[name.lower()] = _Scope(name)
        return {}

    def _scope(self, fields: Json, needed: Permission) -> _Scope:
        name = _name(fields, "scope")
        scope = self._scopes.get(name.lower())
        if scope is None:
            raise _error(404, "RESOURCE_DOES_NOT_EXIST", f"Scope {name} does not exist!")
        if _PERMISSIONS.index(scope.permission) < _PERMISSIONS.index(needed):
            raise _error(403, "PERMISSION_DENIED", f"The caller lacks {needed} on scope {name}.")
        if needed == "WRITE" and scope.backend == "AZURE_KEYVAULT":
            raise _error(400, "BAD_REQUEST", "Cannot write to a scope backed by Azure Key Vault.")
        return scope

    def _seed_scope(
        self, scope: str, backend: Backend | None = None, permission: Permission | None = None
    ) -> None:
        stored = self._scopes.setdefault(scope.lower(), _Scope(scope))
        stored.backend = backend or stored.backend
        stored.permission = permission or stored.permission

    def _seed_secret(
        self, scope: str, name: str, value: str | None = None, value_base64: str | None = None
    ) -> None:
        if (value is None) == (value_base64 is None):
            raise ControlError("give exactly one of value and value_base64")
        stored = base64.b64decode(value_base64) if value_base64 else (value or "").encode()
        self._seed_scope(scope)
        self._scopes[scope.lower()].secrets[name.lower()] = _Secret(name, stored)


def _name(fields: Json, kind: str) -> str:
    name = fields.get(kind)
    if not isinstance(name, str) or not _NAMES[kind].fullmatch(name):
        raise _error(400, "INVALID_PARAMETER_VALUE", f"The {kind} name is missing or invalid.")
    return name


def _secret(scope: _Scope, fields: Json) -> _Secret:
    name = _name(fields, "key")
    if name.lower() not in scope.secrets:
        raise _error(404, "RESOURCE_DOES_NOT_EXIST", f"Scope {scope.name} has no secret {name}.")
    return scope.secrets[name.lower()]


def _malformed(message: str) -> Refusal:
    # Guess: the status.
    return _error(400, "MALFORMED_REQUEST", message)


def _error(status: int, code: str | int, message: str) -> Refusal:
    return Refusal(status, {"error_code": code, "message": message})


def _oauth_error(status: int, name: str, description: str) -> Refusal:
    return Refusal(status, {"error": name, "error_description": description})
