"""The formats `integer` and `decimal`."""

from __future__ import annotations

import re

from .. import ranges
from ..cipher import Cipher
from ..encoding import split_tail, var
from ..errors import DecodeError
from ..policy import Policy

EXPONENTIAL = re.compile(r"([+-]?)([0-9]+)(?:\.([0-9]+))?([eE][+-]?[0-9]{1,3})")


def number(policy: Policy, cipher: Cipher, given: str) -> str:
    is_fixed = policy.format == "integer" or policy.scale is not None

    def head(mark: int, s: int, least: int) -> bytes:
        if mark == 2 and least < 0:
            mark = 3
        return bytes([mark, is_fixed, s]) + b"".join(map(var, divmod(abs(least), 2**64)))

    if policy.format == "integer":
        whole, tail = split_tail(given)
        return ranges.number(policy, cipher, whole, head) + tail
    given = _without_exponent(given, not cipher.protects)
    if policy.scale and ranges.NUMBER.fullmatch(given):
        whole, _, decimals = given.partition(".")
        given = f"{whole}.{decimals.ljust(policy.scale, '0')}"
    return ranges.number(policy, cipher, given, head)


def _without_exponent(given: str, is_token: bool) -> str:
    match = EXPONENTIAL.fullmatch(given)
    if not match:
        return given
    sign, whole, decimals, suffix = match.groups("")
    exponent = int(suffix[1:])
    if is_token and exponent >= (11 if suffix.startswith("E+") else 15):
        raise DecodeError("a token that may have lost digits")
    point = len(whole) + exponent
    padded = ("0" * -point + whole + decimals).ljust(point, "0")
    whole, decimals = padded[: max(point, 0)], padded[max(point, 0) :]
    return sign + (whole.lstrip("0") or "0") + (f".{decimals}" if decimals else "")
