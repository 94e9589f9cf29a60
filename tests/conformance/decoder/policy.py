"""The settings that shape a token, and their `check`. A policy file is assumed to be valid."""

from __future__ import annotations

import hmac
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import tomllib

from .days import DAY, day_number, second_number
from .encoding import to_text, with_length
from .errors import DecodeError
from .keys import Keyset, derive
from .normalize import STEPS, normalize
from .pins import is_governed, pins
from .tables import charset_names

BUILT_IN = {
    "char": {"method": "ff1", "format": "text", "small_values": "allow"},
    "nbr": {"method": "ff1", "format": "digits", "small_values": "allow"},
    "gcm": {"method": "gcm"},
}


@dataclass(frozen=True)
class Policy:
    method: str
    domain: str
    edition: int = 1
    file_version: int = 1
    normalize: tuple[str, ...] = ()
    format: str = ""
    pattern: str = ""
    charset: str = ""
    alphabet: str = ""
    raw: bool = False
    tweak_hex: str = ""
    encrypt_domain: bool = False
    prefix: bool = False
    key_version: int | None = None
    keep_first: int = 0
    keep_last: int = 0
    min: int | None = None
    max: int | None = None
    split_at: int | None = None
    scale: int | None = None
    precision: int | None = None
    calling_code: int = 0
    max_days: int = 0
    length: int = 32
    small_values: str = "refuse"
    check: str | None = None
    null_values: tuple[str, ...] = ()
    split: str = ""
    pins: tuple[str, ...] = ()
    takes_versions: bool = False
    # From a column's settings: a number, "row" or "unknown".
    stated_version: int | str | None = None

    @property
    def fixed_version(self) -> int:
        """The version behind a token that names none."""
        return self.key_version or 1

    def for_row(self, context: bytes) -> tuple[Policy, bytes]:
        """The policy under a row's key version, and the row's own context."""
        version = self.stated_version
        if version == "row":
            stated, colon, context = context.partition(b":")
            number = re.fullmatch(rb"0*([1-9][0-9]*)(\.0)?", stated)
            version = int(number[1]) if number and colon else "unknown"
        if version is None or not self.takes_versions:
            return self, context
        if not isinstance(version, int):
            raise DecodeError("the row has no key version")
        return replace(self, key_version=version), context

    def subkey(self, keyset: Keyset, version: int) -> bytes:
        key = keyset.key(version)
        if self.raw:
            return key
        return derive(key, self.purpose(), 64 if self.method == "siv" else 32)

    def purpose(self, vault_key_version: str = "") -> str:
        if self.edition == 1:
            return f"{self.method}/{vault_key_version or self.domain}"
        detail = vault_key_version or self.alphabet or self.pattern
        parts = ("2", self.method, self.format, self.domain, detail)
        return "".join(f"{len(part.encode())}:{part}," for part in parts)

    def normalized(self, value: bytes) -> bytes:
        return normalize(self.normalize, to_text(value)).encode() if self.normalize else value


def read_policy(file: str, name: str) -> Policy:
    # Floats stay text, because the decimals written in a bound set the scale.
    document = tomllib.loads(file.removeprefix("\ufeff"), parse_float=str)
    policies = BUILT_IN | document.get("policies", {})
    name, brace, rest = name.partition(" {")
    column = tomllib.loads(f"column = {brace}{rest}")["column"] if brace else {}
    if name not in policies:
        raise DecodeError("the file has no such policy")
    settings: dict[str, Any] = {
        k: v for k, v in policies[name].items() if k in Policy.__dataclass_fields__
    }
    settings.setdefault("domain", name)
    settings["null_values"] = tuple(column.get("null_values", document.get("null_values", [])))
    settings["split"] = column.get("split", "")
    settings["file_version"] = document.get("version", 1)
    settings["takes_versions"] = settings["method"] == "ff1" and not (
        settings.get("raw") or "key_version" in settings
    )
    is_versioned = settings["takes_versions"] and is_governed(document, name)
    unstated = "row" if "version_column" in column else "unknown" if is_versioned else None
    settings["stated_version"] = column.get("key_version", unstated)
    if settings["file_version"] == 2:
        settings["pins"] = pins(document, name, is_versioned)
    if name in document.get("policies", {}):
        settings.setdefault("edition", settings["file_version"])
    settings["normalize"] = tuple(step for step in STEPS if step in settings.get("normalize", []))
    for own_format in settings.keys() & {"alphabet", "pattern"}:
        settings["format"] = own_format
    if charset := settings.get("charset"):
        (settings["charset"],) = (names[0] for names in charset_names() if charset.lower() in names)
    if settings.get("key_version") == "prefix":
        settings.update(prefix=True, key_version=None)
    settings.update(_bounds_and_scale(settings))
    return Policy(**settings)


def _bounds_and_scale(settings: dict[str, Any]) -> dict[str, int | None]:
    written: dict[str, str] = {
        k: str(settings[k]).replace("_", "") for k in ("min", "max", "split_at") if k in settings
    }
    if settings.get("format") == "date":
        return {name: day_number(text) for name, text in written.items()}
    if settings.get("format") == "timestamp":
        written = {"min": "1900-01-01", "max": "2199-12-31"} | written
        return {name: _second(text, name != "min") for name, text in written.items()}
    decimals = [len(text.partition(".")[2]) for text in written.values() if "." in text]
    scale = settings.get("scale", max(decimals, default=None))
    units = {name: int(Fraction(text) * 10 ** (scale or 0)) for name, text in written.items()}
    return {**units, "scale": scale}


def _second(bound: str, is_last: bool) -> int:
    return second_number(bound) if bound[10:] else day_number(bound) * DAY + (DAY - 1) * is_last


def check(policy: Policy, keyset: Keyset) -> str:
    entries = sorted(f"{k}={v}".encode() for k, v in _entries(policy).items() if v is not None)
    message = b"".join(with_length(entry, 4) for entry in entries)

    def fingerprint(version: int) -> str:
        key = derive(keyset.key(version, even_if_disabled=True), "check", 32)
        return hmac.digest(key, message, "sha256")[:4].hex()

    names_no_version = policy.raw or (policy.method == "ff1" and not policy.prefix)
    first = policy.fixed_version if names_no_version else min(keyset.keys)
    if policy.file_version == 2:
        numbered = [version for version in sorted(keyset.keys) if not version == first == 1]
    else:
        numbered = sorted(keyset.keys)[1:] if policy.prefix else []
    keys = ",".join([fingerprint(first), *(f"{n}:{fingerprint(n)}" for n in numbered)])
    return f"{keys};{','.join(policy.pins)}" if policy.pins else keys


def require_check(policy: Policy, keyset: Keyset) -> None:
    if policy.check is None:
        return
    keys, _, pinned = policy.check.partition(";")
    recorded, computed = keys.split(","), check(policy, keyset).partition(";")[0].split(",")
    if policy.file_version == 1:
        holds = recorded == computed[: len(recorded)]
    else:
        numbered = {entry for entry in recorded[1:] if int(entry.split(":")[0]) >= min(keyset.keys)}
        holds = recorded[0] == computed[0] and numbered <= set(computed)
    if not holds or (pinned and not set(pinned.split(",")) <= set(policy.pins)):
        raise DecodeError("the key or the settings differ from the recorded check")


def _entries(policy: Policy) -> dict[str, str | int | None]:
    return {
        "method": policy.method,
        "edition": 2 if policy.edition == 2 else None,
        "normalize": ",".join(policy.normalize) or None,
        "domain": None if policy.raw else policy.domain,
        "raw": "true" if policy.raw else None,
        "encrypt_domain": "true" if policy.encrypt_domain else None,
        "key_version": "prefix" if policy.prefix else None,
        "format": policy.format or None,
        "alphabet": policy.alphabet or None,
        "pattern": policy.pattern or None,
        "charset": policy.charset or None,
        "tweak_hex": policy.tweak_hex.lower() or None,
        "keep_first": policy.keep_first or None,
        "keep_last": policy.keep_last or None,
        "min": policy.min,
        "max": policy.max,
        "split_at": policy.split_at,
        "calling_code": policy.calling_code or None,
        "max_days": policy.max_days or None,
        "precision": policy.precision,
        "scale": policy.scale if policy.format == "decimal" else None,
        "length": None if policy.length == 32 else policy.length,
    }
