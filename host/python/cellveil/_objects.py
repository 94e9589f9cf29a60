"""Python objects as the text or the bytes that the component takes, and back."""

from __future__ import annotations

import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from numbers import Integral
from typing import TYPE_CHECKING, Any
from uuid import UUID

from cellveil._errors import CellveilError

if TYPE_CHECKING:
    from cellveil._native import Call

_MOST_DECIMALS = 37
_STEP = 1 << 12
_DOUBLE, _TICKS = struct.Struct("<d"), struct.Struct("<q")
_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True)
class _Kind:
    name: str
    spell: Callable[[Any], Any]
    parse: Callable[[Any], Any] = str
    # Whether it crosses as bytes, which the component spells.
    is_raw: bool = False
    unit: str = ""


_TEXT = _Kind("text", lambda text: text)
_BINARY = _Kind("binary", bytes)
# Its zone and its unit depend on the values.
_TIMESTAMP = _Kind("timestamp", str, is_raw=True)
_KINDS = (
    (str, _TEXT),
    ((bytes, bytearray, memoryview), _BINARY),
    (Integral, _Kind("int", lambda number: str(int(number)), int)),
    (Decimal, _Kind("decimal", lambda number: format(number, "f"), Decimal)),
    (float, _Kind("double", _DOUBLE.pack, lambda raw: _DOUBLE.unpack(raw)[0], is_raw=True)),
    (UUID, _Kind("uuid", lambda value: value.bytes, lambda raw: UUID(bytes=raw), is_raw=True)),
    (datetime, _TIMESTAMP),
    (date, _Kind("date", date.isoformat, date.fromisoformat)),
)


def _kind_of(cls: type) -> _Kind:
    # A bool is an int, but would not come back as it went in.
    if not issubclass(cls, bool):
        for base, kind in _KINDS:
            if issubclass(cls, base):
                return kind
    remedy = "use str, bytes, int, float, Decimal, date, datetime or UUID, and None for a gap"
    raise CellveilError("wrong-type", f"a {cls.__name__} has no token", remedy)


def _timestamps(items: list[Any]) -> _Kind:
    """An aware datetime is an instant, which comes back in UTC. No local zone is ever applied."""
    present = [item for item in items if item is not None]
    if any(item != item for item in present):
        raise CellveilError("wrong-type", "NaT has no token", "pass None for a missing value")
    zones = {None if item.utcoffset() is None else timezone.utc for item in present}
    if len(zones) > 1:
        message = "one list mixes datetimes with and without a zone"
        raise CellveilError("wrong-type", message, "give each of them its zone")
    zone = zones.pop()
    name, epoch = "timestamp" if zone else "timestamp_ntz", datetime(1970, 1, 1, tzinfo=zone)

    if any(getattr(item, "nanosecond", 0) for item in present):
        stamp = sys.modules["pandas"].Timestamp
        return _Kind(
            name,
            lambda item: _TICKS.pack(stamp(item).value),
            lambda raw: stamp(_TICKS.unpack(raw)[0], tz=zone),
            is_raw=True,
            unit="ns",
        )
    return _Kind(
        name,
        lambda item: _TICKS.pack(datetime.__sub__(item, epoch) // _MICROSECOND),
        lambda raw: epoch + _TICKS.unpack(raw)[0] * _MICROSECOND,
        is_raw=True,
        unit="us",
    )


def _classes_of(items: list[Any]) -> set[type]:
    classes: set[type] = set()
    # In steps, as Python notices Ctrl-C only between them.
    for start in range(0, len(items), _STEP):
        classes.update(map(type, items[start : start + _STEP]))
    return classes - {type(None)}


def one_kind(items: list[Any]) -> _Kind:
    """Refuses items that are of several kinds, or of one that has no token."""
    classes = _classes_of(items)
    kinds = {_kind_of(cls) for cls in classes}
    if len(kinds) > 1:
        names = " and ".join(sorted(cls.__name__ for cls in classes))
        raise CellveilError("wrong-type", f"one list mixes {names}", "make them one type")
    kind = kinds.pop() if kinds else _TEXT
    return _timestamps(items) if kind is _TIMESTAMP else kind


def _as_context(kind: _Kind) -> _Kind:
    if kind.is_raw:
        message = "a context must be text, bytes, an int, a Decimal or a date"
        raise CellveilError("wrong-type", message, "convert it to one of those")
    return kind


def spell_one(item: object) -> bytes:
    spelt = _as_context(_kind_of(type(item))).spell(item)
    if isinstance(spelt, bytes):
        return spelt
    # Python's own error for a lone surrogate would hold the text.
    return str.encode(spelt, errors="surrogatepass")


class Spelt:
    """A list whose items are of one kind or None."""

    def __init__(self, items: list[Any], integer: tuple[str, int] | None = None) -> None:
        """`integer` is the kind and the bits of a column's type. Plain ints have no width."""
        self._kind = one_kind(items)
        self._integer = integer
        self.binary = self._kind is _BINARY or self._kind.is_raw
        self.items = items if self._kind is _TEXT else _each(self._kind.spell, items)

    def as_contexts(self) -> list[Any]:
        _as_context(self._kind)
        return self.items

    def parser(self, call: Call) -> Callable[[Any], Any] | None:
        """What gives results the type of these items, if they keep it. Refuses a wrong type."""
        if self._integer:
            kind, size = self._integer
        elif self._kind.is_raw:
            return self._kind.parse if call.keeps_bytes() else None
        elif self._kind is _TEXT or self.binary:
            return None
        elif self._kind.name == "decimal":
            scale = max(len(text.partition(".")[2]) for text in self.items if text)
            kind, size = "decimal", min(scale, _MOST_DECIMALS)
        else:
            kind, size = self._kind.name, 128
        if not call.keeps_type(kind, size):
            return None
        return int if self._integer else self._kind.parse

    def run(self, call: Call, contexts: object) -> list[Any]:
        if self._kind.is_raw:
            call = call.for_type(self._kind.name, self._kind.unit)
        parse = self.parser(call)
        results = call.on_list(self.items, self.binary, contexts)
        return _each(parse, results) if parse else results

    def search(self, call: Call, contexts: object) -> list[Any]:
        if self._kind.is_raw:
            call = call.for_type(self._kind.name, self._kind.unit)
        parse = self.parser(call)
        found = call.search(self.items, self.binary, contexts)
        return [tokens and _each(parse, tokens) for tokens in found] if parse else found


def _each(convert: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    return [None if item is None else convert(item) for item in items]
