"""The formats `digits`, `alnum`, `alphabet`, `text`, `email` and `card` in edition 1."""

from __future__ import annotations

import math
import string

from .cipher import Cipher
from .encoding import split_white_space, with_length
from .errors import DecodeError
from .policy import Policy
from .tables import class_of

ALPHABETS = {
    "digits": string.digits,
    "card": string.digits,
    "alnum": string.digits + string.ascii_uppercase + string.ascii_lowercase,
}


def apply(policy: Policy, cipher: Cipher, given: str) -> str:
    span, head = range(len(given)), b""
    if policy.format == "email":
        span, head = email_span(given, policy.encrypt_domain, 1)
    alphabet = ALPHABETS.get(policy.format, policy.alphabet)
    slots = {at: members for at in span if (members := slot_class(given[at], alphabet, 1))}
    if not slots:
        cipher.admit_small()
        return given

    is_card, free = policy.format == "card", list(slots)
    if policy.keep_first or policy.keep_last:
        end = len(free) - policy.keep_last
        if end - policy.keep_first >= (2 if is_card else 1):
            kept = free[: policy.keep_first] + free[end:]
            head += b"\1" + "".join(given[at] for at in kept).encode()
            free = free[policy.keep_first : end]
        else:
            cipher.admit_small()
            head += b"\0"

    value = list(given)
    if is_card:
        if len(slots) == 1:
            raise DecodeError("a card of one digit")
        residue = luhn([value[at] for at in slots])
        head += bytes([residue])
        balance = free.pop()

    number = 0
    for at in free:
        number = number * len(slots[at]) + slots[at].index(given[at])
    count = math.prod(len(slots[at]) for at in free)
    if alphabet and len(free) >= 2 and count >= 100:
        number = cipher.plain(head, len(alphabet), len(free), number)
    elif policy.raw:
        raise DecodeError("too short for raw FF1")
    else:
        number = cipher.ranked(head, count, number)
    for at in reversed(free):
        number, numeral = divmod(number, len(slots[at]))
        value[at] = slots[at][numeral]

    if is_card:
        for value[balance] in string.digits:
            if luhn([value[at] for at in slots]) == residue:
                break
    return "".join(value)


def slot_class(character: str, alphabet: str, edition: int) -> str | None:
    if not alphabet:
        return class_of(character, edition)
    if character in alphabet:
        return alphabet
    if class_of(character, edition):
        raise DecodeError("a letter or digit outside the alphabet")
    return None


def email_span(given: str, encrypt_domain: bool, edition: int) -> tuple[range, bytes]:
    before, address, _ = split_white_space(given)
    local, _, domain = address.rpartition("@")
    if not (local and domain and all(class_of(c, edition) or c in ".-_" for c in domain)):
        raise DecodeError("not an email address")
    if not encrypt_domain:
        length, readable = len(local), domain
    elif "." in domain:
        length, readable = address.rindex("."), domain.rpartition(".")[2]
    else:
        length, readable = len(address), ""
    # `bytes.lower` changes ASCII letters alone.
    return range(len(before), len(before) + length), with_length(readable.encode().lower(), 2)


def luhn(digits: list[str]) -> int:
    terms = (int(digit) * (1 + place % 2) for place, digit in enumerate(reversed(digits)))
    return sum(term // 10 + term % 10 for term in terms) % 10
