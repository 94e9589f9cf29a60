"""Seeded makers of values at the edges of each format, many of which are refused."""

import datetime
import ipaddress
import string
import uuid as uuids

from decoder import tables
from decoder.edition2 import MISSING

SPACES = ["", "", "", " ", "\t\r\n", "\f "]
# Symbols, other kinds of white space, and letters that normalising or case folding would change.
AWKWARD = "-. _@/+\0\v\u00a0\u200d😀€" + "İßª٣王e\u0301Z7"
EDGES = [0] + [10**n for n in range(39)] + [2**n for n in (7, 8, 15, 16, 31, 32, 63, 64, 127, 128)]


def padded(rng, text):
    return rng.choice(SPACES) + text + rng.choice(SPACES)


def over(alphabet, rng):
    length = rng.choice([0, 1, 2, 3, 4, 5, 6, 7, 9, 12, 16, 19, 40, 300])
    characters = rng.choices(alphabet, k=length)
    for _ in range(rng.randrange(3)):
        characters.insert(rng.randint(0, length), rng.choice(AWKWARD))
    return "".join(characters)


def text(rng):
    picked = [
        rng.choice(members) for members in rng.choices(tables.all_classes(rng.choice([1, 2])), k=8)
    ]
    return over(rng.choice([picked, AWKWARD, string.printable]), rng)[:60]


def email(rng):
    domain = "".join(rng.choices("abXYZ09..-_É王", k=rng.randrange(12)))
    return padded(rng, f"{text(rng)}@{domain}{rng.choice(['', '', '.COM', '.Рф', ' x'])}")


def number(scales, near, rng):
    scale = rng.choice(scales)
    units = rng.choice(rng.choice([EDGES, near or EDGES]))
    units = rng.choice([units + rng.randint(-2, 2), rng.randint(*sorted((0, units)))])
    sign = "-" if units < 0 else rng.choice(["", "", "", "+", "-"])
    whole, fraction = divmod(abs(units), 10**scale)
    decimals = f"{fraction:0{scale}}" if scale else ""
    decimals += "0" * rng.choice([0] * 7 + [1, 40])
    zeros = "0" * rng.choice([0, 0, 0, 1, 45])
    return padded(rng, f"{sign}{zeros}{whole}{'.' if decimals else ''}{decimals}")


def date(rng):
    edge = rng.choice(["0001-01-03", "1000-03-01", "1582-10-15", "1900-01-01", "9999-12-29"])
    day = datetime.date.fromisoformat(edge).toordinal() + rng.randint(-2, 2)
    day = rng.choice([day, day, rng.randint(1, 800_000)])
    return padded(rng, datetime.date.fromordinal(day).isoformat())


def slipped(rng, text):
    """The text, at times with a character lost, changed or gained."""
    if rng.random() < 0.2:
        at = rng.randint(0, len(text))
        text = text[:at] + rng.choice(["", *AWKWARD, *"009aA:"]) + text[at + rng.randrange(2) :]
    return padded(rng, text)


def some(rng, characters, *lengths):
    return "".join(rng.choices(characters, k=rng.choice(lengths)))


def resaved(rng):
    """What another tool makes of a number or of nothing."""
    whole = some(rng, "000" + string.digits, 0, 1, 1, 3, 7, 9, 16, 17)
    decimals = rng.choice(["", "", ".", ".0", ".00", "." + some(rng, "00" + string.digits, 1, 8)])
    exponent = rng.choice([""] * 12 + ["e-05", "E+11", "E+10", "e14", "e+15", "e-7", "e0", "e+100"])
    number = rng.choice(["", "", "", "-", "+"]) + whole + decimals + exponent
    return padded(rng, rng.choice(sorted(MISSING)) if rng.random() < 0.1 else number)


def near_a_word(rng):
    """Has few tokens, of which one is missing or scientific."""
    return rng.choice(["\\Q", "#NB", "n/b", "1e+5x", "2b-07", "3,5C+12", "NB"])


def marked(rng):
    """Letters with marks, in any order."""
    marks = tables.mapping("composing marks")
    others = sorted(tables.numbers("combining classes"))
    result = ""
    for _ in range(rng.choice([1, 3, 6])):
        mark = rng.choice([rng.choice(sorted(marks)), *"\u0301\u0323\u0308\u3099\u11a8"])
        result += rng.choice([rng.choice(marks[mark]), *"qx7é王-"])
        result += some(rng, [mark, mark, "\u0301", "\u0334", rng.choice(others)], 0, 1, 1, 2, 3)
    return result


def in_charset(name, rng):
    inside = rng.choices(sorted(set(tables.charset_classes(name).values())), k=5)
    nearby = [rng.choice(tables.class_of(members[0], 2)) for members in inside]
    return some(rng, [*map(rng.choice, inside), *nearby, *"a1 \u0301"], 1, 4, 9)


def unnormalized(rng):
    sections = ("compositions", "other decompositions", "lower", "upper")
    listed = [rng.choice(list(tables.mapping(section))) for section in sections]
    listed += [rng.choice(list(tables.numbers("digits"))), *"ΣΣA\u1100\u1161\u11a8\u3000\x85"]
    return rng.choice(
        [some(rng, listed, 1, 3, 8) + marked(rng), some(rng, listed, 9), resaved(rng)]
    )


def like(shape, rng):
    """Has any one of a place's characters in that place."""
    text = "".join(rng.choice(place) for place in shape)
    return slipped(rng, rng.choice([text, text, text.lstrip("0"), text + ".0"]))


def iban(rng):
    check = rng.choice(["00", "01", "02", "98", "99", *[f"{rng.randrange(100):02}"] * 9])
    account = some(rng, string.digits * 4 + string.ascii_letters, 10, 11, 18, 18, 22, 30, 31)
    text = some(rng, "DEGbnl", 2) + check + account
    return slipped(
        rng, rng.choice(["", " ", "-"]).join(text[at : at + 4] for at in range(0, len(text), 4))
    )


def ssn(rng):
    area = rng.choice([0, 1, 665, 666, 667, 899, 900, 999, rng.randrange(1000)])
    group, serial = rng.choice([0, 1, 99, 45, 7]), rng.choice([0, 1, 9999, rng.randrange(10**4)])
    text = rng.choice(["", "", "-", " "]).join([f"{area:03}", f"{group:02}", f"{serial:04}"])
    return slipped(rng, rng.choice([text, text.lstrip("0")]) + rng.choice(["", "", "", ".0", "-"]))


def phone(rng):
    code = rng.choice(["1", "7", "49", "353", rng.choice(list(tables.calling_codes())), "999"])
    national = rng.choice(["", "", "0", "8", code]) + some(
        rng, string.digits, 1, 2, 7, 9, 10, 10, 12, 20
    )
    gap = rng.choice(["", "", "", " ", "-", ".", " (0)"])
    front = rng.choice([f"+{code}", f"+{code}", f"(+0{code})", f"00{code}", code, "", "0"])
    back = rng.choice([""] * 9 + [".0", ".00", ".5", " x12", " Ext. 3"])
    return slipped(rng, front + gap + national + back)


def ip(rng):
    groups = [rng.choice([0, 0, 0xFFFF, rng.randrange(2**16)]) for _ in range(8)]
    long = ipaddress.IPv6Address(":".join(f"{group:x}" for group in groups))
    short = ipaddress.IPv4Address(rng.choice([0, 2**32 - 1, rng.getrandbits(32)]))
    spellings = [short, short, long, long.exploded.upper(), f"::ffff:{short}", f"1::{short}"]
    return slipped(rng, str(rng.choice(spellings)))


def uuid(rng):
    value = uuids.UUID(
        some(
            rng,
            rng.choice(
                [
                    string.hexdigits,
                    string.hexdigits,
                    string.digits,
                    "0",
                    "f",
                    "0123456789" * 3 + "a",
                ]
            ),
            32,
        )
    )
    return slipped(
        rng, rng.choice([str.lower, str.upper, str.title])(rng.choice([str(value), value.hex]))
    )


def timestamp(rng):
    days = ["0001-01-01", "1900-01-01", "1972-01-07", "1972-01-08", "2199-12-31", "9999-12-31"]
    day = rng.choice(
        [rng.choice(days), f"20{rng.randrange(40):02}-02-2{rng.randrange(10)}", "2024-03-02"]
    )
    clock = rng.choice(
        ["00:00:00", "23:59:59", "14:05:00", "14:05:01", "07:30:09"] * 3
        + ["14:05", "24:00:00", "23:59:60"]
    )
    decimals = rng.choice(["", "", "", ".0", ".5", ".120", ".000001", ".123456789", ".1000000000"])
    zones = [
        "",
        "",
        "",
        "Z",
        "z",
        " UTC",
        "+01",
        "-0330",
        " +05:45",
        "-00:00",
        "+00:19:32",
        "-23:59",
    ]
    return slipped(rng, day + rng.choice(" Tt") + clock + decimals + rng.choice(zones))


def either(makers, rng):
    return rng.choice(makers)(rng)
