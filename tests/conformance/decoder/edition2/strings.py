"""The formats `digits`, `card`, `alnum`, `alphabet`, `text`, `email` and `pattern`."""

from __future__ import annotations

import re
from functools import cache
from string import ascii_lowercase, ascii_uppercase, digits

from ..cipher import Cipher
from ..encoding import POINTED, split_tail
from ..errors import DecodeError
from ..policy import Policy
from ..strings import ALPHABETS, email_span, slot_class
from ..tables import charset_classes, combining_class, mapping
from .slots import Slots, permute

PLACES = {
    "9": [digits],
    "A": [ascii_uppercase],
    "a": [ascii_lowercase],
    "X": [digits + ascii_uppercase, ascii_lowercase],
}


def string(policy: Policy, cipher: Cipher, given: str) -> str:
    span, front = range(len(given)), b""
    if policy.format == "email":
        span, front = email_span(given, policy.encrypt_domain, 2)
    alphabet = ALPHABETS.get(policy.format, policy.alphabet)
    slots = {at: members for at in span if (members := slot_class(given[at], alphabet, 2))}
    if policy.charset:
        inside = charset_classes(policy.charset)
        slots = {
            at: inside.get(given[at]) or _outside(policy.charset, members)
            for at, members in slots.items()
        }
    if policy.format != "email" and all(_is_of_digits(members) for members in slots.values()):
        slots = _run_of_digits(given, slots, policy.format == "card")
    if not alphabet:
        for at, members in slots.items():
            slots[at] = _narrowed(members, given[at], given[at + 1 : span.stop])
            if len(slots[at]) == 1 < len(members):
                cipher.admit_small()
    return permute(policy, cipher, given, slots, front)


def _is_of_digits(members: str) -> bool:
    return "0" in members and all(c in digits for c in members)


def _run_of_digits(given: str, slots: Slots, is_card: bool) -> Slots:
    places = list(slots)
    point = given.index(".") if POINTED.fullmatch(given) else len(given)
    while places and places[-1] > point and given[places[-1]] == "0":
        places.pop()
    while places and given[places[0]] == "0":
        places.pop(0)
    decimals = [at for at in places if at > point]
    if is_card and decimals:
        raise DecodeError("a card with decimals")
    ends = places[:1] + decimals[-1:]
    return {at: slots[at].replace("0", "") if at in ends else slots[at] for at in places}


@cache
def _outside(charset: str, members: str) -> str:
    return "".join(c for c in members if c not in charset_classes(charset))


def _narrowed(members: str, character: str, following: str) -> str:
    if combining_class(character):
        return members
    bases: set[str] = set()
    highest = -1
    for mark in following:
        if combining_class(mark) > highest:
            highest = combining_class(mark)
            bases.update(mapping("composing marks").get(mark, ""))
        if combining_class(mark) == 0:
            break
    if not bases:
        return members
    return "".join(c for c in members if (c in bases) == (character in bases))


def pattern(policy: Policy, cipher: Cipher, given: str) -> str:
    places: list[str] = re.findall(r"\\?.", policy.pattern, re.DOTALL)
    tail = ""
    if all(place[-1] in digits for place in places):
        given, tail = split_tail(given)
        if re.fullmatch("[0-9]+", given):
            given = given.zfill(len(places))
    if len(given) != len(places):
        raise DecodeError("not the pattern's length")
    slots = {}
    for at, place in enumerate(places):
        fitting = [members for members in PLACES.get(place, [place[-1]]) if given[at] in members]
        if not fitting:
            raise DecodeError("not the pattern")
        if place in PLACES:
            slots[at] = fitting[0]
    return permute(policy, cipher, given, slots) + tail
