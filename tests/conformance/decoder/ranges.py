"""The formats `integer`, `decimal` and `date` in edition 1."""

from __future__ import annotations

import re
from collections.abc import Callable

from .cipher import Cipher
from .days import FIRST_GREGORIAN_DAY, LAST_DAY, day_number, day_text
from .errors import DecodeError
from .policy import Policy

NUMBER = re.compile(r"([-+]?)(0*)([0-9]+)(?:(\.)([0-9]+))?")
LIMIT = 2**128
POWERS_OF_TEN: list[int] = [10**power for power in range(39)]
STARTS = POWERS_OF_TEN[1:] + [1 << bits for bits in (7, 8, 15, 16, 31, 32, 63, 64, 127)]
NEGATIVE_STARTS = POWERS_OF_TEN[1:] + [(1 << bits) + 1 for bits in (7, 15, 31, 63, 127)]

# Makes a number's head from its mark, its `s`, and `min` or the first magnitude of its cell.
Head = Callable[[int, int, int], bytes]


def _first_head(mark: int, s: int, _: int) -> bytes:
    return bytes([mark, s])


def number(policy: Policy, cipher: Cipher, given: str, head: Head = _first_head) -> str:
    match = NUMBER.fullmatch(given)
    if not match or (policy.format == "integer" and match[4]):
        raise DecodeError("not a number")
    sign, zeros, whole, point, decimals = match.groups("")
    significant = len(decimals.rstrip("0"))
    s = significant if policy.scale is None else policy.scale
    if not significant <= s <= len(decimals):
        raise DecodeError("the decimals do not fit the scale")
    magnitude, negative = int(whole + decimals[:s]), sign == "-"
    if magnitude >= LIMIT or (negative and magnitude == 0):
        raise DecodeError("too large, or minus zero")

    if policy.min is not None and policy.max is not None:
        if sign == "+" and policy.min < 0:
            raise DecodeError("a plus sign in a range with negative numbers")
        signed = -magnitude if negative else magnitude
        signed = cipher.within(head(2, s, policy.min), policy.min, policy.max, signed)
        sign, magnitude = "-" if signed < 0 else sign.strip("-"), abs(signed)
    elif policy.scale is None and s > 0:
        if len(whole) + s > 38:
            raise DecodeError("more than 38 digits")
        magnitude = _unscaled(cipher, head, negative, s, magnitude)
    else:
        first, last = _bounded_cell(policy, negative, s, magnitude)
        magnitude = cipher.within(head(negative, s, first), first, last, magnitude)

    digits = str(magnitude).zfill(s + 1)
    split = len(digits) - s
    return sign + zeros + digits[:split] + point + digits[split:] + decimals[s:]


def _cell(first: int, starts: list[int], magnitude: int) -> tuple[int, int]:
    return (
        max((start for start in starts if start <= magnitude), default=first),
        min((start for start in starts if start > magnitude), default=LIMIT) - 1,
    )


def _bounded_cell(policy: Policy, negative: bool, s: int, magnitude: int) -> tuple[int, int]:
    starts = POWERS_OF_TEN[s:] if s else NEGATIVE_STARTS if negative else STARTS
    first, last = _cell(int(negative), starts, magnitude)
    if negative:
        first, last = _cut(policy, -last, -first)
        return -last, -first
    return _cut(policy, first, last)


def _cut(policy: Policy, first: int, last: int) -> tuple[int, int]:
    return (
        first if policy.min is None else max(first, policy.min),
        last if policy.max is None else min(last, policy.max),
    )


def _unscaled(cipher: Cipher, head: Head, negative: bool, s: int, magnitude: int) -> int:
    unit = POWERS_OF_TEN[s]
    a, b = _cell(0, NEGATIVE_STARTS if negative else STARTS, magnitude // unit)
    offset = magnitude - a * unit
    count = (b - a + 1) * 9 * unit // 10
    rank = cipher.ranked(head(negative, s, a), count, offset - offset // 10 - 1)
    return a * unit + rank + rank // 9 + 1


def date(policy: Policy, cipher: Cipher, given: str) -> str:
    day = day_number(given)
    if policy.min is not None and policy.max is not None:
        mark, first, last = 2, 0, LAST_DAY
    elif day < FIRST_GREGORIAN_DAY:
        mark, first, last = 0, 0, FIRST_GREGORIAN_DAY - 1
    else:
        mark, first, last = 1, FIRST_GREGORIAN_DAY, LAST_DAY
    day = cipher.within(bytes([mark]), *_cut(policy, first, last), day)
    return day_text(day)
