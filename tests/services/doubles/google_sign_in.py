"""Doubles of Google's sign-in endpoints, and of a machine's metadata server.

Guess: the wording of every error.
"""

from __future__ import annotations

import base64
import json
import secrets
import time
from functools import cache
from pathlib import Path

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from .double import Actions, Double, IssuerSettings
from .messages import Json, Refusal, Reply, Request
from .tokens import Tokens

SCOPE = "https://www.googleapis.com/auth/cloud-platform"
_EMAIL = "cellveil@project.iam.gserviceaccount.com"
_POOL = "//iam.googleapis.com/projects/1/locations/global/workloadIdentityPools/pool/providers/ci"
_IMPERSONATE = f"/v1/projects/-/serviceAccounts/{_EMAIL}:generateAccessToken"
_JWT = "urn:ietf:params:oauth:token-type:jwt"


@cache
def _account_key() -> rsa.RSAPrivateKey:
    return rsa.generate_private_key(65537, 2048)


def _decode(part: str) -> bytes:
    return base64.urlsafe_b64decode(part + "==")


class GoogleSignIn(Double[IssuerSettings]):
    """oauth2, sts and iamcredentials of googleapis.com, at one address."""

    def __init__(self, folder: Path) -> None:
        super().__init__(IssuerSettings())
        self.tokens = Tokens("https://accounts.google.com")
        self.subject_token = secrets.token_hex(16)
        self._folder = folder
        self._user = {
            name: f"{secrets.token_hex(8)}/+&{secrets.token_hex(8)}"
            for name in ("client_id", "client_secret", "refresh_token")
        }

    def actions(self) -> Actions:
        return {"credentials": self._credentials, "token": lambda: self.grant()}

    def _credentials(self) -> Json:
        key = _account_key().private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        token_file = self._folder / f"subject-{secrets.token_hex(8)}"
        token_file.write_text(self.subject_token)
        endpoint = {"token_uri": f"{self.url}/token"}
        files: Json = {
            "service_account": endpoint
            | {"client_email": _EMAIL, "private_key_id": "1", "private_key": key.decode()},
            "authorized_user": endpoint | self._user,
            "external_account": {
                "audience": _POOL,
                "subject_token_type": _JWT,
                "token_url": f"{self.url}/v1/token",
                "credential_source": {"file": str(token_file)},
            },
        }
        typed: Json = {name: {"type": name, **file} for name, file in files.items()}
        return typed | {"impersonation_url": self.url + _IMPERSONATE}

    def expire_tokens(self) -> None:
        self.tokens.expire()

    def failure(self, status: int, name: str = "internal_failure") -> Refusal:
        return Refusal(status, {"error": name, "error_description": "The request was refused."})

    def grant(self) -> Json:
        life = self.settings.token_lifetime
        token = self.tokens.issue(SCOPE, life)
        return {"access_token": token, "expires_in": life, "token_type": "Bearer"}

    def handle(self, request: Request) -> Reply:
        if (request.method, request.path) == ("POST", _IMPERSONATE):
            return self._impersonate(request)
        form = request.form
        grant = (request.path, form.get("grant_type"))
        if grant == ("/token", "urn:ietf:params:oauth:grant-type:jwt-bearer"):
            is_sound = self._is_signed(form.get("assertion", ""))
        elif grant == ("/token", "refresh_token"):
            is_sound = self._user.items() <= form.items()
        elif grant == ("/v1/token", "urn:ietf:params:oauth:grant-type:token-exchange"):
            expected = {
                "audience": _POOL,
                "subject_token": self.subject_token,
                "subject_token_type": _JWT,
                "requested_token_type": "urn:ietf:params:oauth:token-type:access_token",
            }
            is_sound = expected.items() <= form.items() and "scope" in form
        else:
            raise self.failure(400, "unsupported_grant_type")
        if not is_sound or self.settings.deny:
            raise self.failure(400, "invalid_grant")
        return Reply(200, self.grant())

    def _is_signed(self, assertion: str) -> bool:
        signed, _, signature = assertion.rpartition(".")
        try:
            public = _account_key().public_key()
            public.verify(_decode(signature), signed.encode(), padding.PKCS1v15(), SHA256())
        except (InvalidSignature, ValueError):
            return False
        header, claims = (json.loads(_decode(part)) for part in signed.split("."))
        expected = {"iss": _EMAIL, "scope": SCOPE, "aud": "https://oauth2.googleapis.com/token"}
        is_fresh = claims["iat"] <= time.time() < claims["exp"] <= claims["iat"] + 3600
        return bool(header["alg"] == "RS256" and expected.items() <= claims.items() and is_fresh)

    def _impersonate(self, request: Request) -> Reply:
        scopes = (request.json or {}).get("scope")
        if not self.tokens.accepts(request.bearer, SCOPE) or scopes != [SCOPE]:
            raise Refusal(403, {"error": {"code": 403, "status": "PERMISSION_DENIED"}})
        grant = self.grant()
        end = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + grant["expires_in"]))
        return Reply(200, {"accessToken": grant["access_token"], "expireTime": end})


class GoogleMetadata(Double[IssuerSettings]):
    """It also serves `/subject`, as a workload's own source of an external account's token."""

    def __init__(self, sign_in: GoogleSignIn) -> None:
        super().__init__(IssuerSettings())
        self._sign_in = sign_in

    def expire_tokens(self) -> None:
        self._sign_in.expire_tokens()

    def failure(self, status: int) -> Refusal:
        return Refusal(status, "error")

    def handle(self, request: Request) -> Reply:
        if request.headers.get("Metadata-Flavor") != "Google":
            raise self.failure(403)
        if request.path.startswith("/computeMetadata/v1/instance/service-accounts/"):
            is_token = request.segments[5:] == ["token"]
            return Reply(
                200, self._sign_in.grant() if is_token else {"email": _EMAIL, "scopes": []}
            )
        if request.path == "/subject":
            return Reply(200, {"value": self._sign_in.subject_token})
        raise self.failure(404)
