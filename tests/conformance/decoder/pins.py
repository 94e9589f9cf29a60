"""The part of a `check` that covers column rules."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from typing import Any

from .encoding import with_length

OPTIONS = ("date_format", "decimal_mark", "split")


def pins(document: dict[str, Any], policy: str) -> tuple[str, ...]:
    found = set()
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
