"""The part of a `check` that covers column rules."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from typing import Any

from .encoding import with_length

OPTIONS = ("date_format", "decimal_mark", "split")


def is_governed(document: dict[str, Any], policy: str) -> bool:
    """Whether a rule names the policy where a version column holds."""
    inherited = document.get("version_column")
    tables = [t for t in document.get("tables", {}).values() if t.get("version_column", inherited)]
    sections = [document, *tables] if tables or inherited else []
    rules = (rule for section in sections for _, rule in _rules(section.get("columns", {})))
    return any(rule["policy"] == policy for rule in rules)


def pins(document: dict[str, Any], policy: str, is_versioned: bool) -> tuple[str, ...]:
    found = {_digest("version_column")[:12]} if is_versioned else set()
    for table, section in {"": document, **document.get("tables", {})}.items():
        for name, rule in _rules(section.get("columns", {})):
            if rule["policy"] != policy:
                continue
            markers = [*document.get("null_values", []), *rule.get("null_values", [])]
            settings = {f"null_value={marker}" for marker in markers}
            settings |= {f"{option}={rule[option]}" for option in OPTIONS if option in rule}
            if "context" in rule:
                settings.add(f"context={_folded(rule['context'])}")
            found.add(_digest(table, _folded(name))[:4] + _digest(policy, *sorted(settings))[:8])
    return tuple(sorted(found))


def _rules(columns: dict[str, Any], parent: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    for name, entry in columns.items():
        rule = {"policy": entry} if isinstance(entry, str) else entry
        if "policy" in rule:
            yield parent + name, rule
        else:
            yield from _rules(rule, f"{parent}{name}.")


def _folded(name: str) -> str:
    parts = re.sub("[\\s\ufeff-]", "", name.lower()).split(".")
    return ".".join(part[:1] + part[1:].replace("_", "") for part in parts)


def _digest(*parts: str) -> str:
    return hashlib.sha256(b"".join(with_length(part.encode(), 4) for part in parts)).hexdigest()
