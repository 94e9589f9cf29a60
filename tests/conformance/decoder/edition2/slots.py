"""Permutes the slots of a value."""

from __future__ import annotations

import math
import string
from itertools import groupby

from ..cipher import Cipher
from ..encoding import var
from ..errors import DecodeError
from ..policy import Policy
from ..strings import luhn

# Each slot's class, by its place in the value.
Slots = dict[int, str]


def permute(policy: Policy, cipher: Cipher, given: str, slots: Slots, front: bytes = b"") -> str:
    if not slots:
        cipher.admit_small()
        return given
    is_card, places = policy.format == "card", list(slots)
    start, end = policy.keep_first, len(places) - policy.keep_last
    if (policy.keep_first or policy.keep_last) and end - start < (2 if is_card else 1):
        cipher.admit_small()
        start, end = 0, len(places)
    head, free = front, places[start:end]
    for kept in (places[:start], places[end:]):
        head += var(len(kept)) + b"".join(var(ord(given[at])) for at in kept)

    result = list(given)
    if is_card:
        if len(free) < 2:
            raise DecodeError("a card of one digit")
        residue = luhn([given[at] for at in places])
        head += bytes([residue])
        balance = free.pop()

    for (size, first), run in groupby((len(slots[at]), ord(slots[at][0])) for at in free):
        head += var(len(list(run))) + var(size) + var(first)
    number = 0
    for at in free:
        number = number * len(slots[at]) + slots[at].index(given[at])
    count = math.prod(len(slots[at]) for at in free)
    if count == 1:
        cipher.admit_small()
        return given
    number = cipher.ranked(head + b"\0", count, number)
    for at in reversed(free):
        number, numeral = divmod(number, len(slots[at]))
        result[at] = slots[at][numeral]

    if is_card:
        for result[balance] in string.digits:
            if luhn([result[at] for at in places]) == residue:
                break
    return "".join(result)
