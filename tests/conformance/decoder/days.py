"""Days and seconds, and how they are written."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass

from .errors import DecodeError

DAY = 24 * 60 * 60
HOURS, SIXTY = "(?:[01][0-9]|2[0-3])", "[0-5][0-9]"
TIME = re.compile(
    rf"[ Tt](?P<clock>{HOURS}:{SIXTY}(?P<seconds>:{SIXTY})?)(?(seconds)(?:\.(?P<decimals>[0-9]+))?)"
    rf"(?P<zone> ?(?:[Zz]|UTC|(?P<offset>[+-]{HOURS}(?:{SIXTY}|:{SIXTY}(?::{SIXTY})?)?)))?"
)


@dataclass(frozen=True)
class Time:
    clock: int
    has_seconds: bool
    decimals: str
    zone: str
    offset: int


def day_number(text: str) -> int:
    if not re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        raise DecodeError("not YYYY-MM-DD")
    try:
        return datetime.date.fromisoformat(text).toordinal() - 1
    except ValueError:
        raise DecodeError("not a day of the calendar") from None


FIRST_GREGORIAN_DAY = day_number("1582-10-15")
LAST_DAY = day_number("9999-12-31")


def day_text(number: int) -> str:
    if not 0 <= number <= LAST_DAY:
        raise DecodeError("not in the years 1 to 9999")
    return datetime.date.fromordinal(number + 1).isoformat()


def read_time(timestamp: str) -> Time:
    """What follows the date."""
    match = TIME.fullmatch(timestamp[10:])
    if not match:
        raise DecodeError("not a time")
    parts = match.groupdict("")
    offset = _seconds(parts["offset"]) * (-1 if parts["offset"].startswith("-") else 1)
    has_seconds = bool(parts["seconds"])
    return Time(_seconds(parts["clock"]), has_seconds, parts["decimals"], parts["zone"], offset)


def second_number(timestamp: str) -> int:
    time = read_time(timestamp)
    return day_number(timestamp[:10]) * DAY + time.clock - time.offset


def _seconds(text: str) -> int:
    return sum(int(part) * unit for part, unit in zip(re.findall("[0-9]{2}", text), (3600, 60, 1)))
