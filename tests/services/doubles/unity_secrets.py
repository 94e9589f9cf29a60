"""The secrets of Unity Catalog, for the Databricks double."""

from __future__ import annotations

import re

from .messages import Json, Refusal, Request

PATH = "/api/2.1/unity-catalog/secrets"
_PARTS = ("catalog_name", "schema_name", "name")
_MAX_VALUE_BYTES = 60 * 1024


class UnitySecrets:
    def __init__(self) -> None:
        self._secrets: dict[str, Json] = {}

    def seed(self, name: str, value: str) -> None:
        self._create(dict(zip(_PARTS, name.split("."), strict=True)) | {"value": value})

    def handle(self, request: Request, may_read: bool) -> Json:
        if (request.method, request.path) == ("POST", PATH):
            return _described(self._create(request.json or {}))
        full_name = request.segments[-1].lower()
        stored = self._secrets.get(full_name)
        # Guess: the codes, here and for a name that is taken.
        if stored is None:
            raise _error(404, "SECRET_DOES_NOT_EXIST")
        if request.method == "DELETE":
            del self._secrets[full_name]
            return {}
        if request.method == "PATCH":
            if request.query.get("update_mask") != "value":
                raise _error(400, "INVALID_PARAMETER_VALUE")
            stored["value"] = _value(request.json or {})
        is_shown = may_read and request.query.get("include_value") == "true"
        return _described(stored) | ({"effective_value": stored["value"]} if is_shown else {})

    def _create(self, fields: Json) -> Json:
        parts = [str(fields.get(part, "")).lower() for part in _PARTS]
        if not all(re.fullmatch(r"[^./ ]{1,255}", part) for part in parts):
            raise _error(400, "INVALID_PARAMETER_VALUE")
        full_name = ".".join(parts)
        if full_name in self._secrets:
            raise _error(409, "SECRET_ALREADY_EXISTS")
        self._secrets[full_name] = fields | {"full_name": full_name, "value": _value(fields)}
        return self._secrets[full_name]


def _described(stored: Json) -> Json:
    return {name: each for name, each in stored.items() if name != "value"}


def _value(fields: Json) -> str:
    value = fields.get("value")
    if not isinstance(value, str) or len(value.encode()) > _MAX_VALUE_BYTES:
        raise _error(400, "INVALID_PARAMETER_VALUE")
    return value


def _error(status: int, code: str) -> Refusal:
    return Refusal(status, {"error_code": code, "message": "The request was refused."})
