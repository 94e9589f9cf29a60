"""A double of Google's Secret Manager and Cloud KMS, at one address.

Guess: the wording of every error, and that each bad checksum is INVALID_ARGUMENT.
"""

from __future__ import annotations

import base64
import secrets
from dataclasses import dataclass, field

import google_crc32c
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from .double import Actions, Double, Settings
from .google_sign_in import SCOPE
from .messages import Json, Refusal, Reply, Request
from .tokens import Tokens

_STATUSES = {
    400: "INVALID_ARGUMENT",
    401: "UNAUTHENTICATED",
    403: "PERMISSION_DENIED",
    404: "NOT_FOUND",
    409: "ALREADY_EXISTS",
    429: "RESOURCE_EXHAUSTED",
}


@dataclass
class GoogleSettings(Settings):
    reason: str | None = None
    disabled: bool = False
    latest_lag: int = 0
    damage_requests: int = 0
    damage_replies: int = 0


@dataclass
class _Secret:
    versions: list[bytes] = field(default_factory=list)
    annotations: Json = field(default_factory=dict)
    etag: str = '"0"'


def _error(code: int, message: str, status: str | None = None, **more: object) -> Refusal:
    status = status or _STATUSES.get(code, "UNAVAILABLE")
    return Refusal(code, {"error": {"code": code, "message": message, "status": status, **more}})


class GoogleKeys(Double[GoogleSettings]):
    def __init__(self, tokens: Tokens) -> None:
        super().__init__(GoogleSettings())
        self._tokens = tokens
        self._secrets: dict[str, _Secret] = {}
        self._keys: dict[str, AESGCM] = {}

    def actions(self) -> Actions:
        return {"secret": self._seed_secret, "key": self._seed_key}

    def _seed_secret(self, name: str, value: str | None = None) -> Json:
        secret = self._secrets.setdefault("projects/" + name.replace("/", "/secrets/"), _Secret())
        secret.versions += [] if value is None else [value.encode()]
        return {"versions": [each.decode() for each in secret.versions]}

    def _seed_key(self, name: str) -> None:
        self._keys[name] = AESGCM(secrets.token_bytes(32))

    def expire_tokens(self) -> None:
        self._tokens.expire()

    def failure(self, status: int) -> Refusal:
        return _error(status, "The request failed.")

    def handle(self, request: Request) -> Reply:
        if not self._tokens.accepts(request.bearer, SCOPE):
            raise self.failure(401)
        if self.settings.deny or self.settings.reason:
            info = {"@type": "type.googleapis.com/google.rpc.ErrorInfo"}
            info["reason"] = self.settings.reason or "IAM_PERMISSION_DENIED"
            raise _error(403, "Permission denied.", details=[info])
        name, _, verb = "/".join(request.segments[1:]).partition(":")
        body = request.json or {}
        if self.settings.disabled and verb in ("access", "encrypt", "decrypt"):
            raise _error(400, f"{name} is in DISABLED state.", "FAILED_PRECONDITION")
        # The path below the project, with a star for each name.
        parts = name.split("/")[2:]
        shape = "/".join("*" if index % 2 else part for index, part in enumerate(parts))
        call = (request.method, shape, verb or request.query.get("updateMask"))
        if call == ("POST", "secrets", None):
            return Reply(200, self._create(f"{name}/{request.query['secretId']}", body))
        if call == ("GET", "secrets/*", None):
            return Reply(200, self._describe(name))
        if call == ("PATCH", "secrets/*", "annotations"):
            return Reply(200, self._annotate(name, body))
        if call == ("POST", "secrets/*", "addVersion"):
            versions = self._secret(name).versions
            versions.append(self._received_bytes(body["payload"], "data"))
            return Reply(200, {"name": f"{name}/versions/{len(versions)}", "state": "ENABLED"})
        if call == ("GET", "secrets/*/versions/*", "access"):
            return Reply(200, self._access(*name.split("/versions/")))
        if request.method == "POST" and name in self._keys and verb in ("encrypt", "decrypt"):
            return Reply(200, self._apply(name, verb, body))
        raise self.failure(404)

    def _secret(self, name: str) -> _Secret:
        if name not in self._secrets:
            raise self.failure(404)
        return self._secrets[name]

    def _create(self, name: str, body: Json) -> Json:
        if name in self._secrets or "replication" not in body:
            raise self.failure(409 if name in self._secrets else 400)
        self._secrets[name] = _Secret()
        return self._describe(name)

    def _describe(self, name: str) -> Json:
        secret = self._secret(name)
        annotations = {"annotations": secret.annotations} if secret.annotations else {}
        return {"name": name, "etag": secret.etag, **annotations}

    def _annotate(self, name: str, body: Json) -> Json:
        secret = self._secret(name)
        if body.get("etag", secret.etag) != secret.etag:
            raise _error(400, "The etag does not match.", "FAILED_PRECONDITION")
        secret.annotations, secret.etag = body.get("annotations", {}), f'"{secrets.token_hex(7)}"'
        return self._describe(name)

    def _access(self, name: str, version: str) -> Json:
        versions = self._secret(name).versions
        number = int(version) if version.isdigit() else 0
        if version == "latest":
            number = len(versions) - self.settings.latest_lag
        if not 0 < number <= len(versions):
            raise self.failure(404)
        payload = self._sent_bytes("data", versions[number - 1])
        return {"name": f"{name}/versions/{number}", "payload": payload}

    def _apply(self, name: str, verb: str, body: Json) -> Json:
        key, context = self._keys[name], self._received_bytes(body, "additionalAuthenticatedData")
        if verb == "encrypt":
            nonce = secrets.token_bytes(12)
            sealed = nonce + key.encrypt(nonce, self._received_bytes(body, "plaintext"), context)
            checked = [field[0].upper() + field[1:] for field in body if field.endswith("Crc32c")]
            verified = {f"verified{field}": True for field in checked}
            version = {"name": f"{name}/cryptoKeyVersions/1"}
            return version | verified | self._sent_bytes("ciphertext", sealed)
        sealed = self._received_bytes(body, "ciphertext")
        try:
            return self._sent_bytes("plaintext", key.decrypt(sealed[:12], sealed[12:], context))
        except (InvalidTag, ValueError):
            raise _error(400, "Decryption failed: the ciphertext is invalid.") from None

    def _received_bytes(self, fields: Json, name: str) -> bytes:
        data = base64.b64decode(fields.get(name, ""))
        if self.settings.damage_requests:
            self.settings.damage_requests -= 1
            data += b"!"
        if int(fields.get(f"{name}Crc32c", google_crc32c.value(data))) != google_crc32c.value(data):
            raise _error(400, f"The checksum did not match the data in field {name}.")
        return data

    def _sent_bytes(self, name: str, data: bytes) -> Json:
        checksum = google_crc32c.value(data)
        if self.settings.damage_replies:
            self.settings.damage_replies -= 1
            data = data[:-1] + bytes([data[-1] ^ 1])
        return {name: base64.b64encode(data).decode(), f"{name}Crc32c": str(checksum)}
