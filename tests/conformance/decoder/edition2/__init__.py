"""`ff1` in edition 2: the steps that surround every format."""

import re
from collections.abc import Callable

from ..cipher import Cipher
from ..encoding import WHITE_SPACE, split_white_space
from ..errors import DecodeError
from ..policy import Policy
from . import identifiers, numbers, phone, strings, times

MISSING = {
    *"#N/A #NA -1.#IND -1.#QNAN -NaN -nan 1.#IND 1.#QNAN <NA> N/A NA NULL NaN None".split(),
    *("#N/A N/A", "\\N", "n/a", "nan", "null"),
}
SCIENTIFIC = re.compile(r"[+-]?[0-9]([.,][0-9]+)?[eE][+-][0-9]{1,3}")
FORMATS: dict[str, Callable[[Policy, Cipher, str], str]] = {
    **dict.fromkeys(("digits", "card", "alnum", "alphabet", "text", "email"), strings.string),
    "pattern": strings.pattern,
    "iban": identifiers.iban,
    "ssn": identifiers.ssn,
    "ip": identifiers.ip,
    "uuid": identifiers.uuid,
    "phone": phone.phone,
    "integer": numbers.number,
    "decimal": numbers.number,
    "date": times.date,
    "timestamp": times.timestamp,
    "date_shift": times.date_shift,
}


def apply(policy: Policy, cipher: Cipher, text: str) -> str:
    outside = "".join(c for c in WHITE_SPACE if c not in policy.alphabet)
    before, given, after = split_white_space(text, outside)
    step = FORMATS[policy.format]
    if policy.format == "decimal":
        return before + step(policy, cipher, given) + after
    if _is_respelled(given):
        raise DecodeError("the input is missing or scientific")
    result = step(policy, cipher, given)
    while _is_respelled(result):
        result = step(policy, cipher, result)
    if _is_rounded(given) or _is_rounded(result):
        raise DecodeError("a float that may have lost digits")
    return before + result + after


def _is_respelled(text: str) -> bool:
    core = text.strip(WHITE_SPACE)
    return core in MISSING or bool(SCIENTIFIC.fullmatch(core))


def _is_rounded(text: str) -> bool:
    match = re.fullmatch(r"[+-]?([0-9]+)\.0", text.strip(WHITE_SPACE))
    return match is not None and int(match[1]) >= 2**53
