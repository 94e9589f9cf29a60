"""The formats `date`, `timestamp` and `date_shift`."""

from __future__ import annotations

from .. import ff1
from ..cipher import Cipher
from ..days import (
    DAY,
    FIRST_GREGORIAN_DAY,
    LAST_DAY,
    day_number,
    day_text,
    read_time,
    second_number,
)
from ..encoding import var
from ..errors import DecodeError
from ..policy import Policy

LAST_ODD_OFFSET = second_number("1972-01-07 23:59:59")


def date(policy: Policy, cipher: Cipher, given: str) -> str:
    day = day_number(given)
    is_bounded = policy.min is not None and policy.max is not None
    first, last = _part(policy, day, None if is_bounded else FIRST_GREGORIAN_DAY - 1)
    return day_text(cipher.within(var(first), first, last, day))


def _part(policy: Policy, point: int, own_cut: int | None = None) -> tuple[int, int]:
    first, last = policy.min or 0, LAST_DAY if policy.max is None else policy.max
    if not first <= point <= last:
        raise DecodeError("outside the period")
    cuts = [cut for cut in (policy.split_at, own_cut) if cut is not None]
    return (
        max([first, *(cut + 1 for cut in cuts if cut < point)]),
        min([last, *(cut for cut in cuts if cut >= point)]),
    )


def timestamp(policy: Policy, cipher: Cipher, given: str) -> str:
    time = read_time(given)
    if not time.has_seconds:
        raise DecodeError("a time with no seconds")
    needed = len(time.decimals.rstrip("0"))
    s = needed if policy.precision is None else policy.precision
    if needed > min(s, 9):
        raise DecodeError("too many decimals")
    fraction = int("0" + time.decimals[:s].ljust(s, "0"))
    ends_in_no_zero = policy.precision is None and s > 0
    ticks, tick = 10**s, fraction
    if ends_in_no_zero:
        ticks, tick = ticks // 10 * 9, fraction - fraction // 10 - 1

    second = second_number(given)
    first, last = _part(policy, second, LAST_ODD_OFFSET)
    head = bytes([policy.precision is not None, s]) + var(first)
    rank = cipher.within(head, first * ticks, (last + 1) * ticks - 1, second * ticks + tick)
    second, tick = divmod(rank, ticks)

    fraction = tick + tick // 9 + 1 if ends_in_no_zero else tick
    decimals = (f"{fraction:0{s}}" if s else "").ljust(len(time.decimals), "0")
    day, clock = divmod(second + time.offset, DAY)
    written = f"{day_text(day)}{given[10]}{clock // 3600:02}:{clock // 60 % 60:02}:{clock % 60:02}"
    return written + (f".{decimals}" if decimals else "") + time.zone


def date_shift(policy: Policy, cipher: Cipher, given: str) -> str:
    day, most = day_number(given[:10]), policy.max_days
    if given[10:]:
        read_time(given)
    margin = 2 * most if cipher.protects else most
    if not cipher.context or not margin <= day <= LAST_DAY - margin:
        raise DecodeError("no context, or too near the end of the calendar")
    drawn = ff1.encrypt(cipher.key, var(most) + cipher.context, 2, 128, 0) % (2 * most) - most
    offset = drawn if drawn < 0 else drawn + 1
    return day_text(day + offset if cipher.protects else day - offset) + given[10:]
