"""Shows how the tables of edition 2 were made.

They are part of the token format and are never made again. Run in this folder with Python 3.11,
whose own Unicode is 14.0, and with `unicodedata2==18.0.0`, `fonttools==4.69.1` and
`phonenumbers==9.0.45`.
"""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

import phonenumbers
import unicodedata2
from make_text_classes import class_key, within

FROZEN = "Frozen: tokens depend on it."
POINTS = [point for point in range(0x110000) if not 0xD800 <= point <= 0xDFFF]
HANGUL = range(0xAC00, 0xD7A4)
VOWEL_JAMO, FINAL_JAMO = range(0x1161, 0x1176), range(0x11A8, 0x11C3)
# Radicals, and enclosed or squared letters and words: symbols that spell.
SPELLING_BLOCKS = [
    (0x2E80, 0x2FDF),
    (0x3190, 0x319F),
    (0x3200, 0x33FF),
    (0xA490, 0xA4CF),
    (0x1F18A, 0x1F1AC),
    (0x1F200, 0x1F25F),
]
# Each page is a list of codecs: the national standard, then what vendors added to it.
PAGES = {
    "shift_jis euc-jp iso-2022-jp": ["shift_jis", "cp932"],
    "gbk gb2312": ["gb2312", "gbk"],
    "big5": ["big5", "cp950"],
    "euc-kr": ["euc_kr", "cp949"],
    "windows-874": ["cp874"],
    **{f"windows-{number}": [f"cp{number}"] for number in range(1250, 1259)},
    **{f"iso-8859-{n}": [f"iso8859_{n}"] for n in range(1, 17) if n not in (11, 12)},
    "iso-8859-1": ["iso8859_1", "cp1252"],
    "iso-8859-9": ["iso8859_9", "cp1254"],
    "koi8-r": ["koi8_r"],
    "koi8-u": ["koi8_u"],
    "ibm866": ["cp866"],
    "macintosh": ["mac_roman"],
    "x-mac-cyrillic": ["mac_cyrillic"],
}


def is_nfc(*points: int) -> bool:
    text = "".join(map(chr, points))
    return bool(unicodedata2.normalize("NFC", text) == text)


def combining(point: int) -> int:
    return int(unicodedata2.combining(chr(point)))


def canonical_parts(point: int) -> list[int]:
    parts = unicodedata2.decomposition(chr(point))
    return [] if "<" in parts or point in HANGUL else [int(part, 16) for part in parts.split()]


DECOMPOSED = {point: parts for point in POINTS if (parts := canonical_parts(point))}
COMPOSED = {point: parts for point, parts in DECOMPOSED.items() if is_nfc(point)}
SECONDS = {second for _, second in COMPOSED.values()}
# Those whose NFC_QC is Maybe, less the jamo.
COMPOSING = SECONDS | {
    point for point in COMPOSED if ord(unicodedata2.normalize("NFD", chr(point))[0]) in SECONDS
}


def kind(point: int) -> object:
    """What no merging of classes may mix, so that text in NFC stays so."""
    if point in COMPOSING:
        return point
    return (combining(point), is_nfc(point), point in VOWEL_JAMO, point in FINAL_JAMO)


def age(point: int) -> int:
    """An old character gets an old token, which fonts and libraries know."""
    versions = (unicodedata.ucd_3_2_0, unicodedata, unicodedata2)
    return sum(version.category(chr(point)) == "Cn" for version in versions)


def family(point: int) -> object:
    if within(point, SPELLING_BLOCKS) and unicodedata2.category(chr(point)) == "So":
        return ("spelling", [within(point, [block]) for block in SPELLING_BLOCKS].index(True))
    return class_key(point)


def merge_singletons(
    classes: list[list[int]], may_join: Callable[[int, list[int]], bool]
) -> list[list[int]]:
    """A class of one would pass in the clear, so it joins the nearest class that it may."""

    def distance(point: int, other: list[int]) -> tuple[bool, bool, int]:
        alone, first = chr(point), chr(other[0])
        return (
            len(alone.encode()) != len(first.encode()),
            unicodedata2.category(alone) != unicodedata2.category(first),
            min(abs(point - member) for member in other),
        )

    classes = sorted(classes)
    for members in classes:
        if len(members) == 1:
            point = members[0]
            alike = [c for c in classes if c and c is not members and kind(c[0]) == kind(point)]
            if others := [other for other in alike if may_join(point, other)]:
                min(others, key=lambda other: distance(point, other)).append(members.pop())
    return sorted(sorted(members) for members in classes if members)


def text_classes() -> list[list[int]]:
    by_key: dict[object, list[int]] = defaultdict(list)
    for point in POINTS:
        if key := family(point):
            by_key[key, kind(point), age(point)].append(point)

    def may_join(point: int, other: list[int]) -> bool:
        # A mark of one script must not turn up in another, nor a rare letter in everyday text.
        is_near = combining(point) == 0 or abs(point - other[0]) < 0x80
        is_rare = other[0] > 0x17F and len(other) < 60 and "everyday" not in str(family(other[0]))
        same_length = len(chr(point).encode()) == len(chr(other[0]).encode())
        return is_near and is_rare and same_length and 0 <= age(other[0]) - age(point) < 3

    return merge_singletons(list(by_key.values()), may_join)


def spells(codec: str, point: int) -> bool:
    try:
        spelled = chr(point).encode(codec)
        # Python spells any Hangul syllable in EUC-KR, with eight bytes that little else reads.
        return len(spelled) <= 2 and spelled.decode(codec) == chr(point)
    except UnicodeError:
        return False


def web_additions(name: str) -> set[int]:
    lines = Path("web-additions.txt").read_text().splitlines()
    runs = [run for line in lines if line.startswith(f"{name}:") for run in line.split()[1:]]
    ends = [[int(end, 16) for end in run.split("-")] for run in runs]
    return {point for run in ends for point in range(run[0], run[-1] + 1)}


def page_classes(name: str, codecs: list[str], classes: list[list[int]]) -> list[list[int]]:
    """The classes that a page takes out of the table. What it leaves of one is a class too."""
    added, outside = web_additions(name), 3
    layer: dict[int, int] = {}
    pieces, left = [], []
    for members in classes:
        is_private = unicodedata2.category(chr(members[0])) in ("Co", "Cn")
        if members[0] < 0x80 or members[0] > 0xFFFF or is_private:
            continue
        by_layer = defaultdict(list)
        for point in members:
            if spells(codecs[-1], point):
                layer[point] = 0 if spells(codecs[0], point) else 1
            else:
                layer[point] = 2 if point in added else outside
            by_layer[layer[point]].append(point)
        pieces += by_layer.values()
        left.append(list(by_layer.get(outside, members)))
    pieces = merge_singletons(pieces, lambda point, other: layer[point] == layer[other[0]])
    return [piece for piece in pieces if piece not in left]


def composing_marks() -> Iterable[str]:
    firsts = {first for first, _ in COMPOSED.values()}
    bases = sorted({*firsts, *COMPOSED, *HANGUL, *range(0x1100, 0x1113)})
    for marks in sorted([[*VOWEL_JAMO], [*FINAL_JAMO], *([mark] for mark in COMPOSING)]):
        changed = [b for b in bases if not combining(b) and is_nfc(b) and not is_nfc(b, marks[0])]
        yield f"{ranges(marks)}: {ranges(changed)}"


def unicode_lines() -> Iterable[str]:
    def mapping(table: dict[int, list[int]]) -> Iterable[str]:
        return (f"{point:X}: {' '.join(f'{p:X}' for p in table[point])}" for point in table)

    yield "[combining classes]"
    by_class = defaultdict(list)
    for point in filter(combining, POINTS):
        by_class[combining(point)].append(point)
    yield from (f"{number:X}: {ranges(by_class[number])}" for number in sorted(by_class))
    yield "[composing marks]"
    yield from composing_marks()
    yield "[compositions]"
    yield from mapping(COMPOSED)
    yield "[other decompositions]"
    yield from mapping({point: to for point, to in DECOMPOSED.items() if point not in COMPOSED})
    for name, change in (("lower", str.lower), ("upper", str.upper)):
        yield f"[{name}]"
        yield from mapping({p: [*map(ord, to)] for p in POINTS if (to := change(chr(p))) != chr(p)})
    yield "[digits]"
    digits = [point for point in POINTS if unicodedata2.category(chr(point)) == "Nd"]
    for value in range(10):
        yield f"{value}: {ranges(p for p in digits if unicodedata2.decimal(chr(p)) == value)}"


def calling_codes() -> Iterable[str]:
    for code, regions in sorted(phonenumbers.COUNTRY_CODE_TO_REGION_CODE.items()):
        lengths = []
        for region in regions:
            plan = phonenumbers.PhoneMetadata.metadata_for_region_or_calling_code(code, region)
            # A few plans let a fixed line take an extension of almost any length.
            lengths += [min(n, 11) for n in getattr(plan.fixed_line, "possible_length", ())]
            lengths += getattr(plan.mobile, "possible_length", ())
        yield f"{code}: {max([length for length in lengths if length > 0], default=12)}"


def ranges(points: Iterable[int]) -> str:
    runs: list[list[int]] = []
    for point in points:
        if runs and runs[-1][1] == point - 1:
            runs[-1][1] = point
        else:
            runs.append([point, point])
    return " ".join(f"{a:X}" if a == b else f"{a:X}-{b:X}" for a, b in runs)


def write(name: str, holds: str, source: str, lines: Iterable[str]) -> None:
    head = [f"# {holds}", f"# Derived from {source}. {FROZEN}"]
    Path(name).write_text("".join(f"{line}\n" for line in [*head, *lines]))


def main() -> None:
    database = "the Unicode Character Database 18.0.0"
    classes = text_classes()
    holds = "The classes of edition 2, one a line, as hexadecimal code points and ranges."
    write("text-classes-2.txt", holds, database, map(ranges, classes))
    holds = "What keeps tokens in NFC, and what `normalize` needs, all in hexadecimal."
    write("unicode.txt", holds, f"{database} (letter case: 14.0.0)", unicode_lines())
    pages = []
    for names, codecs in PAGES.items():
        pages += [f"[{names}]", *map(ranges, page_classes(names.split()[0], codecs, classes))]
    holds = "Under its names, the classes that each `charset` takes out of text-classes-2.txt."
    write("charsets.txt", holds, "the codecs of Python 3.11 and web-additions.txt", pages)
    holds = "Each calling code, and how many digits its national numbers usually have at most."
    write("calling-codes.txt", holds, "libphonenumber 9.0.45 (Apache-2.0)", calling_codes())


if __name__ == "__main__":
    main()
