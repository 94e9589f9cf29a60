"""The formats `iban`, `ssn`, `ip` and `uuid`."""

from __future__ import annotations

import ipaddress
import math
import re
from string import ascii_uppercase, digits

from ..cipher import Cipher
from ..encoding import refill, split_tail
from ..errors import DecodeError
from ..policy import Policy
from .slots import permute

USED_AREAS = [area for area in range(1, 900) if area != 666]
UNUSED_AREAS = [0, 666, *range(900, 1000)]
ISSUABLE = len(USED_AREAS) * 99 * 9999
IN_UNUSED_AREAS = len(UNUSED_AREAS) * 10**6
UUID = re.compile("{0}{{32}}|{0}{{8}}(-{0}{{4}}){{3}}-{0}{{12}}".format("[0-9A-Fa-f]"))


def iban(policy: Policy, cipher: Cipher, given: str) -> str:
    written = re.sub("[ -]", "", given)
    match = re.fullmatch("([A-Za-z]{2})([0-9]{2})([A-Za-z0-9]{11,30})", written)
    if not match or not 2 <= int(match[2]) <= 98:
        raise DecodeError("not an IBAN")
    country, check, account = (part.upper() for part in match.groups())
    residue = _residue(account + country + check)
    slots = {at: digits if c in digits else ascii_uppercase for at, c in enumerate(account)}
    account = permute(policy, cipher, account, slots, country.encode() + bytes([residue]))
    check = f"{(residue - _residue(account + country + '02')) % 97 + 2:02}"
    cased = (b.lower() if a.islower() else b for a, b in zip(written, country + check + account))
    return refill(given, "[^ -]", "".join(cased))


def _residue(text: str) -> int:
    return int("".join(str(int(c, 36)) for c in text)) % 97


def ssn(_: Policy, cipher: Cipher, given: str) -> str:
    given, tail = split_tail(given)
    if re.fullmatch("[0-9]+", given) and len(given) >= (7 if cipher.protects else 1):
        given = given.zfill(9)
    if not re.fullmatch("([0-9][ -]*){9}", given):
        raise DecodeError("not nine digits")
    number = re.sub("[ -]", "", given)
    area, group, serial = int(number[:3]), int(number[3:5]), int(number[5:])
    if area in USED_AREAS and group and serial:
        rank = (USED_AREAS.index(area) * 99 + group - 1) * 9999 + serial - 1
        rest, serial = divmod(cipher.ranked(b"\1", ISSUABLE, rank), 9999)
        area, group, serial = USED_AREAS[rest // 99], rest % 99 + 1, serial + 1
    else:
        rank = _rank_unissued(area, group, serial)
        area, group, serial = _unissued(cipher.ranked(b"\0", 10**9 - ISSUABLE, rank))
    return refill(given, "[0-9]", f"{area:03}{group:02}{serial:04}") + tail


def _rank_unissued(area: int, group: int, serial: int) -> int:
    if area in UNUSED_AREAS:
        return UNUSED_AREAS.index(area) * 10**6 + group * 10**4 + serial
    return IN_UNUSED_AREAS + USED_AREAS.index(area) * 10099 + (9999 + group if group else serial)


def _unissued(rank: int) -> tuple[int, int, int]:
    if rank < IN_UNUSED_AREAS:
        return UNUSED_AREAS[rank // 10**6], rank // 10**4 % 100, rank % 10**4
    place, rest = divmod(rank - IN_UNUSED_AREAS, 10099)
    return (USED_AREAS[place], 0, rest) if rest <= 9999 else (USED_AREAS[place], rest - 9999, 0)


def ip(_: Policy, cipher: Cipher, given: str) -> str:
    if "%" in given:
        raise DecodeError("an address with a zone")
    try:
        address = ipaddress.ip_address(given)
    except ValueError:
        raise DecodeError("not an IP address") from None
    rank = cipher.ranked(bytes([address.version]), 2**address.max_prefixlen, int(address))
    if address.version == 4:
        return str(ipaddress.IPv4Address(rank))
    result = ipaddress.IPv6Address(rank)
    return f"::ffff:{result.ipv4_mapped}" if result.ipv4_mapped else str(result)


def uuid(_: Policy, cipher: Cipher, given: str) -> str:
    if not UUID.fullmatch(given):
        raise DecodeError("not a UUID")
    nibbles = given.replace("-", "")
    head = bytes([int(nibbles[12], 16), int(nibbles[16], 16) >> 2])
    if nibbles.isdigit():
        nibbles = _permute_nibbles(cipher, head, nibbles, 10)
    else:
        while (nibbles := _permute_nibbles(cipher, head, nibbles, 16)).isdigit():
            continue
    return refill(given, "[^-]", nibbles.upper() if given.isupper() else nibbles)


def _permute_nibbles(cipher: Cipher, head: bytes, nibbles: str, radix: int) -> str:
    version, variant = head
    choices = [range(radix)] * 32
    choices[12] = range(version, version + 1)
    choices[16] = range(4 * variant, min(4 * variant + 4, radix))
    rank = 0
    for nibble, members in zip(nibbles, choices):
        rank = rank * len(members) + members.index(int(nibble, 16))
    rank, result = cipher.ranked(head, math.prod(map(len, choices)), rank), ""
    for members in reversed(choices):
        rank, numeral = divmod(rank, len(members))
        result = f"{members[numeral]:x}{result}"
    return result
