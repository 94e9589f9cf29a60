"""The format `phone`."""

from __future__ import annotations

import re
from string import digits

from ..cipher import Cipher
from ..encoding import POINTED, refill, split_tail, var
from ..errors import DecodeError
from ..policy import Policy
from ..tables import calling_codes, class_of


def phone(policy: Policy, cipher: Cipher, given: str) -> str:
    given, tail = split_tail(given)
    number = re.sub("[^0-9]", "", given)
    letters = "".join(c for c in given if c not in digits and class_of(c, 2))
    if POINTED.fullmatch(given) or len(number) > 32 or letters.lower() not in ("", "x", "ext"):
        raise DecodeError("not a telephone number")
    code = _code(given, number, str(policy.calling_code or 0), not cipher.protects)
    national = _national_part(number, code)
    if not 1 <= len(national) <= 19:
        raise DecodeError("the national part is empty or too long")

    gaps = _gaps(code, len(national))
    count = 10 ** len(national) - sum(map(len, gaps))
    rank = int(national) - sum(len(gap) for gap in gaps if gap.start < int(national))
    if count == 1:
        raise DecodeError("the number is alone in its range")
    result = cipher.ranked(var(int(code)), count, rank)
    for gap in gaps:
        if result >= gap.start:
            result += len(gap)
    return refill(given, "[0-9]", number[: -len(national)] + str(result)) + tail


def _code(given: str, number: str, own: str, is_token: bool) -> str:
    if not (re.match(r"[^0-9]*\+", given) or re.match("00[1-9]", number)):
        if not re.fullmatch(r"\+?[0-9]*", given):
            return own
        if len(_national_part(number, own)) <= calling_codes().get(own, 0):
            return own
        if not is_token or number.startswith("0"):
            raise DecodeError("a number that could be read in two ways")
    for code in calling_codes():
        if number.lstrip("0").startswith(code):
            return code
    raise DecodeError("no calling code")


def _prefixes(code: str) -> set[str]:
    return {"0", code, *(["8"] if code == "7" else [])}


def _national_part(number: str, code: str) -> str:
    return re.sub(f"^({'|'.join(_prefixes(code))})*", "", number)


def _gaps(code: str, length: int) -> list[range]:
    """The numbers of that length that start with a prefix, in ascending order."""
    ends = [(p.ljust(length, "0"), p.ljust(length, "9")) for p in sorted(_prefixes(code))]
    return [range(int(first), int(last) + 1) for first, last in ends if len(first) == length]
