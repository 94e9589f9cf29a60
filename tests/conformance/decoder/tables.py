"""The frozen tables in component/data."""

from __future__ import annotations

from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parents[3] / "component/data"
CLASS_FILES = {1: "text-classes.txt", 2: "text-classes-2.txt"}


@cache
def all_classes(edition: int) -> list[str]:
    return [_expand(line) for line in _sections(CLASS_FILES[edition])[""]]


def class_of(character: str, edition: int) -> str | None:
    return _classes_by_character(edition).get(character)


def charset_names() -> list[list[str]]:
    return [heading.split() for heading in _sections("charsets.txt") if heading]


@cache
def charset_classes(first_name: str) -> dict[str, str]:
    (names,) = (names for names in charset_names() if names[0] == first_name)
    return _by_member([_expand(line) for line in _sections("charsets.txt")[" ".join(names)]])


@cache
def calling_codes() -> dict[str, int]:
    """Each code's longest length."""
    pairs = (line.split(":") for line in _sections("calling-codes.txt")[""])
    return {code: int(longest) for code, longest in pairs}


@cache
def mapping(section: str) -> dict[str, str]:
    """A section of unicode.txt: the characters after the colon, for each one before it."""
    pairs = (map(_expand, line.split(":")) for line in _sections("unicode.txt")[section])
    return {character: after for before, after in pairs for character in before}


@cache
def numbers(section: str) -> dict[str, int]:
    """A section of unicode.txt: the number before the colon, for each character after it."""
    return {c: ord(number) for number, members in mapping(section).items() for c in members}


def combining_class(character: str) -> int:
    return numbers("combining classes").get(character, 0)


@cache
def _sections(file: str) -> dict[str, list[str]]:
    heading = ""
    sections: dict[str, list[str]] = {heading: []}
    for line in (FOLDER / file).read_text(encoding="ascii").splitlines():
        if line.startswith("["):
            heading = line.strip("[]")
            sections[heading] = []
        elif not line.startswith("#"):
            sections[heading].append(line)
    return sections


def _expand(items: str) -> str:
    ranges = (item.split("-") for item in items.split())
    return "".join(
        chr(c) for ends in ranges for c in range(int(ends[0], 16), int(ends[-1], 16) + 1)
    )


def _by_member(classes: list[str]) -> dict[str, str]:
    return {character: members for members in classes for character in members}


@cache
def _classes_by_character(edition: int) -> dict[str, str]:
    return _by_member(all_classes(edition))
