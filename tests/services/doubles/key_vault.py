"""A double of Azure Key Vault and of Managed HSM. What is deleted cannot be recovered here."""

from __future__ import annotations

import base64
import re
import secrets
import time
from dataclasses import dataclass, field
from typing import Literal

from .arguments import ControlError
from .double import Actions, Double, Settings
from .entra import Entra
from .messages import Json, Refusal, Reply, Request, base64url
from .vault_keys import AesKey, RsaKey
from .vault_limits import SECRET_READS, SECRET_WRITES, Budget, Limit, hsm_key_limit, vault_key_limit

Operation = Literal["get", "list", "set", "create", "wrapkey", "unwrapkey", "encrypt", "decrypt"]

_API_VERSIONS = ("7.2", "7.3", "7.4", "7.5", "7.6", "2025-07-01", "2026-04-01")
_KEY_OPS = {
    "encrypt": "encrypt",
    "decrypt": "decrypt",
    "wrapkey": "wrapKey",
    "unwrapkey": "unwrapKey",
}
_NOUNS = {"secrets": "Secret", "keys": "Key"}
_MAX_SECRET_BYTES = 25 * 1024


@dataclass
class VaultSettings(Settings):
    firewall: bool = False
    private_endpoint: bool = False
    require_expiry: bool = False
    allow: list[Operation] | None = None
    rate_limit: float = 1
    page_size: int = 25
    challenge_authority: str | None = None
    challenge_resource: str | None = None


@dataclass
class _Version:
    """One version of a secret (`value`) or of a key (`key`, `key_type` and `key_ops`)."""

    kind: str
    name: str
    attributes: Json
    labels: Json
    value: str = ""
    key: RsaKey | AesKey | None = None
    key_type: str = ""
    key_ops: list[str] = field(default_factory=list)
    version: str = field(default_factory=lambda: secrets.token_hex(16))

    def url(self, origin: str) -> str:
        return f"{origin}/{self.kind}/{self.name}/{self.version}"

    def bundle(self, origin: str) -> Json:
        common = {"attributes": dict(self.attributes), **self.labels}
        if self.key is None:
            return {"value": self.value, "id": self.url(origin), **common}
        jwk = {"kid": self.url(origin), "kty": self.key_type, "key_ops": self.key_ops}
        return {"key": jwk | self.key.public_fields(), **common}

    def summary(self, origin: str, versioned: bool) -> Json:
        url = self.url(origin) if versioned else self.url(origin).rpartition("/")[0]
        return {"kid" if self.key else "id": url, "attributes": self.attributes, **self.labels}


class KeyVault(Double[VaultSettings]):
    def __init__(self, entra: Entra, hsm: bool = False) -> None:
        super().__init__(VaultSettings())
        self._entra = entra
        self._hsm = hsm
        self._resource = "https://managedhsm.azure.net" if hsm else "https://vault.azure.net"
        self._key_types = ("RSA", "RSA-HSM", "oct-HSM") if hsm else ("RSA", "RSA-HSM")
        self._key_limit = hsm_key_limit if hsm else vault_key_limit
        self._budget = Budget()
        self._deleted: set[tuple[str, str]] = set()
        self._objects: dict[str, dict[str, list[_Version]]] = {"keys": {}}
        if not hsm:
            self._objects["secrets"] = {}

    def actions(self) -> Actions:
        actions: Actions = {"key": self._seed_key, "update": self._update, "token": self._token}
        return actions if self._hsm else actions | {"secret": self._seed_secret}

    def expire_tokens(self) -> None:
        self._entra.tokens.expire(self._resource)

    def failure(self, status: int) -> Refusal:
        if status == 401:
            return self._challenge()
        if status == 403:
            return _forbidden("ForbiddenByRbac", "Caller is not authorized to perform action.")
        if status == 429:
            return _error(429, "Throttled", "Too many requests were received.")
        # Guess: the codes for other statuses.
        codes = {400: "BadParameter", 404: "NotFound", 503: "ServiceUnavailable"}
        return _error(status, codes.get(status, "InternalServerError"), "The request failed.")

    def handle(self, request: Request) -> Reply:
        self._admit(request)
        kind, *rest = request.segments or [""]
        if kind not in self._objects or len(rest) > 3:
            raise self.failure(404)
        name, *tail = rest or [""]
        action = tail[-1].lower() if tail else ""
        route = (request.method, kind)
        if request.method == "GET" and (not name or tail == ["versions"]):
            return Reply(200, self._list(request, kind, name))
        if request.method == "GET" and len(tail) < 2:
            return Reply(200, self._use("get", kind, name, action).bundle(request.origin))
        if route == ("PUT", "secrets") and not tail:
            self._permit("set")
            self._charge(SECRET_WRITES)
            return Reply(200, self._add_secret(name, _body(request)).bundle(request.origin))
        if route == ("POST", "keys") and tail == ["create"]:
            self._permit("create")
            body = _body(request)
            self._charge(self._key_limit("create", str(body.get("kty")), 0))
            return Reply(200, self._add_key(name, body).bundle(request.origin))
        if route == ("POST", "keys") and action in _KEY_OPS:
            stored = self._use(action, kind, name, "".join(tail[:-1]))
            result = _apply(stored, action, _body(request))
            return Reply(200, {"kid": stored.url(request.origin), "value": base64url(result)})
        raise _error(405, "MethodNotAllowed", "The double does not imitate this call.")

    def _admit(self, request: Request) -> None:
        # Guess: the token is checked before the network rules.
        if not self._entra.tokens.accepts(request.bearer, self._resource):
            raise self._challenge()
        if self.settings.firewall:
            message = "Client address is not authorized.\r\nClient address: 127.0.0.1"
            raise _forbidden("ForbiddenByFirewall", message)
        if self.settings.private_endpoint:
            # Guess: the inner code.
            raise _forbidden("ForbiddenByConnection", "Public network access is disabled.")
        if request.query.get("api-version") not in _API_VERSIONS:
            raise _bad_parameter("The api-version is missing or not recognized.")

    def _challenge(self) -> Refusal:
        settings = self.settings
        authority = settings.challenge_authority or f"{self._entra.url}/{self._entra.tenant_id}"
        resource = settings.challenge_resource or self._resource
        body = {"error": {"code": "Unauthorized", "message": "The token is missing or invalid."}}
        header = f'Bearer authorization="{authority}", resource="{resource}"'
        return Refusal(401, "" if self._hsm else body, {"WWW-Authenticate": header})

    def _permit(self, operation: str) -> None:
        allowed = self.settings.allow
        if self.settings.deny or (allowed is not None and operation not in allowed):
            raise self.failure(403)

    def _charge(self, limit: Limit) -> None:
        if not self._budget.admits(limit, self.settings.rate_limit):
            raise self.failure(429)

    def _charge_read(self, operation: str, kind: str, stored: _Version | None) -> None:
        if kind == "secrets":
            self._charge(SECRET_READS)
        elif stored and stored.key:
            self._charge(self._key_limit(operation, stored.key_type, stored.key.size))
        else:
            self._charge(self._key_limit(operation, "RSA", 2048))

    def _find(self, kind: str, name: str, version: str) -> _Version:
        for stored in reversed(self._objects.get(kind, {}).get(_valid_name(name).lower(), [])):
            if version.lower() in ("", stored.version):
                return stored
        noun = _NOUNS[kind]
        raise _error(404, f"{noun}NotFound", f"{noun} {name} was not found in this key vault.")

    def _use(self, operation: str, kind: str, name: str, version: str) -> _Version:
        self._permit(operation)
        stored = self._find(kind, name, version)
        self._charge_read(operation, kind, stored)
        # Guess: KeyDisabled mirrors SecretDisabled, and also stops a read of the public key.
        if not stored.attributes["enabled"]:
            noun = _NOUNS[kind]
            message = f"Operation {operation} is not allowed on a disabled {noun.lower()}."
            raise _forbidden(f"{noun}Disabled", message)
        return stored

    def _list(self, request: Request, kind: str, name: str) -> Json:
        self._permit("list")
        self._charge_read("list", kind, None)
        objects, query = self._objects[kind], request.query
        if name:
            # Guess: no order is promised, so versions come by id and not by age; and an unknown
            # name gives an empty list.
            found = sorted(objects.get(name.lower(), []), key=lambda stored: stored.version)
        else:
            found = [versions[-1] for versions in objects.values() if versions]
        size, start = query.get("maxresults", "25"), query.get("$skiptoken", "0")
        if not (size.isdecimal() and start.isdecimal() and 1 <= int(size) <= 25):
            raise _bad_parameter("maxresults or $skiptoken is invalid.")
        end = int(start) + min(int(size), self.settings.page_size)
        link = (
            f"{request.origin}{request.path}?api-version={query['api-version']}"
            f"&$skiptoken={end}&maxresults={size}"
        )
        page = [stored.summary(request.origin, bool(name)) for stored in found[int(start) : end]]
        return {"value": page, "nextLink": link if end < len(found) else None}

    def _add_secret(self, name: str, body: Json) -> _Version:
        stored, value = _new_version("secrets", name, body), body.get("value")
        if not isinstance(value, str) or len(value.encode()) > _MAX_SECRET_BYTES:
            raise _bad_parameter("The value is missing or too long.")
        if ("secrets", name.lower()) in self._deleted:
            inner = {"code": "ObjectIsDeletedButRecoverable"}
            raise Refusal(409, {"error": {"code": "Conflict", "innererror": inner}})
        if self.settings.require_expiry and "exp" not in stored.attributes:
            raise _forbidden("ForbiddenByGovernancePolicy", "The secret was disallowed by policy.")
        stored.value = value
        self._objects["secrets"].setdefault(name.lower(), []).append(stored)
        return stored

    def _add_key(self, name: str, body: Json) -> _Version:
        stored, key_type = _new_version("keys", name, body), str(body.get("kty"))
        if key_type not in self._key_types:
            raise _bad_parameter(f"kty must be one of {', '.join(self._key_types)}.")
        material = RsaKey if key_type.startswith("RSA") else AesKey
        try:
            stored.key = material(body["key_size"]) if body.get("key_size") else material()
        except ValueError as error:
            raise _bad_parameter(str(error)) from None
        stored.key_type = "RSA-HSM" if self._hsm and key_type == "RSA" else key_type
        stored.key_ops = body.get("key_ops") or list(_KEY_OPS.values())
        self._objects["keys"].setdefault(name.lower(), []).append(stored)
        return stored

    def _seed_secret(self, name: str, value: str, enabled: bool = True) -> Json:
        stored = self._add_secret(name, {"value": value, "attributes": {"enabled": enabled}})
        return {"id": stored.url(self.url), "version": stored.version}

    def _seed_key(
        self,
        name: str,
        kty: str = "RSA",
        size: int | None = None,
        key_ops: list[str] | None = None,
        enabled: bool = True,
        exp: int | None = None,
    ) -> Json:
        attributes = {"enabled": enabled, "exp": exp}
        body = {"kty": kty, "key_size": size, "key_ops": key_ops, "attributes": attributes}
        stored = self._add_key(name, body)
        public = {"public_pem": stored.key.public_pem()} if isinstance(stored.key, RsaKey) else {}
        return {"id": stored.url(self.url), "version": stored.version, **public}

    def _update(
        self,
        kind: Literal["secrets", "keys"],
        name: str,
        version: str = "",
        enabled: bool | None = None,
        delete: bool = False,
    ) -> None:
        stored = self._find(kind, name, version)
        if delete and version:
            raise ControlError("a vault deletes all versions or none; leave out version")
        if delete:
            del self._objects[kind][name.lower()]
            self._deleted.add((kind, name.lower()))
        if enabled is not None:
            stored.attributes["enabled"] = enabled

    def _token(self) -> Json:
        return self._entra.token(self._resource)


def _new_version(kind: str, name: str, body: Json) -> _Version:
    now = int(time.time())
    given = {key: each for key, each in (body.get("attributes") or {}).items() if each is not None}
    attributes = {"enabled": True, **given, "created": now, "updated": now}
    labels = {key: body[key] for key in ("contentType", "tags") if body.get(key)}
    return _Version(kind, _valid_name(name), attributes, labels)


def _apply(stored: _Version, operation: str, body: Json) -> bytes:
    if stored.key is None or _KEY_OPS[operation] not in stored.key_ops:
        raise _forbidden("KeyOperationForbidden", f"Operation {operation} is not permitted.")
    now = time.time()
    current = stored.attributes.get("nbf", now) <= now <= stored.attributes.get("exp", now)
    if operation in ("encrypt", "wrapkey") and not current:
        # Guess: the inner code.
        raise _forbidden("KeyExpired", f"Operation {operation} is not allowed on an expired key.")
    value = body.get("value")
    if not isinstance(value, str) or not re.fullmatch(r"[\w-]+={0,2}", value, re.A):
        raise _bad_parameter("The value is not base64url.")
    try:
        data = base64.urlsafe_b64decode(value + "==")
        return stored.key.apply(operation, str(body.get("alg")), data)
    except ValueError as error:
        raise _bad_parameter(str(error)) from None


def _valid_name(name: str) -> str:
    if not re.fullmatch(r"[0-9A-Za-z-]{1,127}", name):
        raise _bad_parameter("The request URI contains an invalid name.")
    return name


def _body(request: Request) -> Json:
    body = request.json
    if body is None or request.headers.get_content_type() != "application/json":
        raise _bad_parameter("The body must be a JSON object, sent as application/json.")
    return body


def _bad_parameter(message: str) -> Refusal:
    return _error(400, "BadParameter", message)


def _forbidden(inner_code: str, message: str) -> Refusal:
    error = {"code": "Forbidden", "message": message, "innererror": {"code": inner_code}}
    return Refusal(403, {"error": error})


def _error(status: int, code: str, message: str) -> Refusal:
    return Refusal(status, {"error": {"code": code, "message": message}})
