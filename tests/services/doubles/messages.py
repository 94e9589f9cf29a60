"""HTTP requests and replies as the doubles see them."""

from __future__ import annotations

import base64
import json
from dataclasses import dataclass, field
from email.message import Message
from typing import Any
from urllib.parse import parse_qsl, unquote

Json = dict[str, Any]

_CREDENTIAL_HEADERS = ("X-Identity-Header", "X-Vault-Token")
_CREDENTIAL_FIELDS = (
    "client_secret",
    "client_assertion",
    "assertion",
    "subject_token",
    "password",
    "refresh_token",
    "secret_id",
)


@dataclass
class Request:
    method: str
    target: str
    headers: Message
    body: bytes

    @property
    def path(self) -> str:
        return self.target.partition("?")[0]

    @property
    def segments(self) -> list[str]:
        """The decoded parts of the path, without empty ones."""
        return [unquote(part) for part in self.path.split("/") if part]

    @property
    def query(self) -> dict[str, str]:
        return dict(parse_qsl(self.target.partition("?")[2]))

    @property
    def origin(self) -> str:
        """The server's address as the caller spelled it."""
        return f"https://{self.headers.get('Host')}"

    @property
    def form(self) -> dict[str, str]:
        if self.headers.get_content_type() != "application/x-www-form-urlencoded":
            return {}
        return dict(parse_qsl(self.body.decode(errors="replace")))

    @property
    def json(self) -> Json | None:
        """The body, if it is a JSON object."""
        try:
            document = json.loads(self.body)
        except ValueError:
            return None
        return document if isinstance(document, dict) else None

    @property
    def bearer(self) -> str:
        return self._authorization("bearer")

    @property
    def basic(self) -> tuple[str, str]:
        try:
            pair = base64.b64decode(self._authorization("basic")).decode()
        except ValueError:
            pair = ""
        user, _, password = pair.partition(":")
        return user, password

    @property
    def credentials(self) -> list[str]:
        """Every secret that the request carries, whichever service it was meant for."""
        fields = self.form or self.json or {}
        found = [
            self.bearer,
            self.basic[1],
            *(self.headers.get(name) for name in _CREDENTIAL_HEADERS),
            *(fields.get(name) for name in _CREDENTIAL_FIELDS),
        ]
        return [str(credential) for credential in found if credential]

    def _authorization(self, scheme: str) -> str:
        given, _, value = self.headers.get("Authorization", "").partition(" ")
        return value if given.lower() == scheme else ""


@dataclass
class Reply:
    status: int
    body: Json | str | bytes = ""
    headers: dict[str, str] = field(default_factory=dict)


class Refusal(Exception):
    """Ends the handling of a request with an error reply."""

    def __init__(self, status: int, body: Json | str, headers: dict[str, str] | None = None):
        super().__init__(status)
        self.reply = Reply(status, body, headers or {})


def base64url(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")
