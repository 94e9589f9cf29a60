"""The steps of `normalize`."""

from __future__ import annotations

from functools import cache
from itertools import groupby

from .encoding import WHITE_SPACE, split_tail
from .errors import DecodeError
from .tables import combining_class, mapping, numbers

STEPS = ("trim", "nfc", "lower", "upper", "digits")
TRIMMED = "\t\n\v\f\r \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(
    map(chr, range(0x2000, 0x200B))
)


def normalize(steps: tuple[str, ...], value: str) -> str:
    if "trim" in steps:
        value = value.strip(TRIMMED)
    if "nfc" in steps:
        value = nfc(value)
    if "lower" in steps:
        value = "".join(_lower(value, at) for at in range(len(value)))
    if "upper" in steps:
        value = "".join(mapping("upper").get(c, c) for c in value)
    if "nfc" in steps:
        value = nfc(value)
    if "digits" in steps and value:
        number, _ = split_tail(value.strip(WHITE_SPACE))
        value = "".join(str(numbers("digits").get(c, "")) for c in number)
        if not value:
            raise DecodeError("the value has no digit")
    return value


def nfc(text: str) -> str:
    runs = groupby("".join(map(_decompose, text)), key=lambda c: combining_class(c) > 0)
    ordered = [c for _, run in runs for c in sorted(run, key=combining_class)]
    result: list[str] = []
    starter = None
    for c in ordered:
        if starter is not None:
            is_next = starter == len(result) - 1
            composed = _compositions().get(result[starter] + c)
            if composed and (is_next or combining_class(result[-1]) < combining_class(c)):
                result[starter] = composed
                continue
        if combining_class(c) == 0:
            starter = len(result)
        result.append(c)
    return "".join(result)


def _lower(text: str, at: int) -> str:
    def is_cased(character: str) -> bool:
        return character in mapping("lower") or character in mapping("upper")

    if text[at] == "Σ" and at > 0 and is_cased(text[at - 1]):
        if not is_cased(text[at + 1 : at + 2]):
            return "ς"
    return mapping("lower").get(text[at], text[at])


def _decompose(character: str) -> str:
    # A Hangul syllable would only be put together again, so it stays whole.
    parts = mapping("compositions").get(character) or mapping("other decompositions").get(character)
    return "".join(map(_decompose, parts)) if parts else character


@cache
def _compositions() -> dict[str, str]:
    pairs = {pair: composed for composed, pair in mapping("compositions").items()}
    for index in range(19 * 21):
        syllable = 0xAC00 + 28 * index
        pairs[chr(0x1100 + index // 21) + chr(0x1161 + index % 21)] = chr(syllable)
        pairs |= {chr(syllable) + chr(0x11A7 + last): chr(syllable + last) for last in range(1, 28)}
    return pairs
