"""Reads which Rust module or Java class names which, and finds the circles."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

Name = tuple[str, ...]
Link = tuple[Name, Name]

USE = re.compile(r"^\s*(?:pub\S* )?use ([^;]+);", re.MULTILINE)
JAVA_TEXT = re.compile(r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\])'|//[^\n]*|/\*.*?\*/""", re.DOTALL)


def circles(links: Iterable[Link]) -> set[frozenset[Name]]:
    """Each largest set of names that all lead to one another."""
    used: dict[Name, set[Name]] = defaultdict(set)
    for user, name in links:
        if user != name:
            used[user].add(name)

    def reach(start: Name) -> set[Name]:
        seen: set[Name] = set()
        pending = [start]
        while pending:
            fresh = used.get(pending.pop(), set()) - seen
            seen |= fresh
            pending += fresh
        return seen

    reached = {name: reach(name) for name in used}
    found = {frozenset(b for b in reached[a] if a in reached.get(b, ())) for a in reached}
    return found - {frozenset()}


def between_siblings(links: Iterable[Link]) -> Iterator[Link]:
    """Where two names part, a folder counts as one. Parent and child may name each other."""
    for user, used in links:
        depth = next((n + 1 for n, (a, b) in enumerate(zip(user, used)) if a != b), None)
        if depth is not None:
            yield user[:depth], used[:depth]


def java_links(root: Path) -> Iterator[Link]:
    code = {
        (*file.parts[len(file.parts) - file.parts[::-1].index("java") : -1], file.stem): (
            JAVA_TEXT.sub("", file.read_text())
        )
        for file in root.glob("*/src/main/java/**/*.java")
    }
    for user, text in code.items():
        qualified = re.findall(r"\b((?:[a-z]\w*\.)+[A-Z]\w*)", text)
        named = {tuple(name.split(".")) for name in qualified}
        bare = set(re.findall(r"(?<![\w.])[A-Z]\w*", text)) - {name[-1] for name in named}
        named |= {(*user[:-1], name) for name in bare}
        yield from ((user, name) for name in named & code.keys())


def rust_links(source: Path) -> Iterator[Link]:
    """Re-exports are followed to the module that defines the item."""
    code = {
        tuple(part for part in parts if part not in ("mod", "lib")): without_tests(file)
        for file in source.rglob("*.rs")
        if "tests" not in (parts := file.relative_to(source).with_suffix("").parts)
    }
    used = {
        module: [_absolute(path, module) for tree in USE.findall(text) for path in _paths(tree)]
        for module, text in code.items()
    }

    def home(path: Name) -> Name:
        module = max((path[:n] for n in range(len(path) + 1) if path[:n] in code), key=len)
        item = path[: len(module) + 1]
        origins = (other for other in used[module] if other[-1:] == item[-1:] and other != item)
        origin = next(origins, None) if item != module else None
        return home(origin) if origin and origin != path else module

    for module, text in code.items():
        inline = re.findall(r"\b(?:crate|super)(?:::\w+)+", USE.sub("", text))
        for path in used[module] + [_absolute(tuple(p.split("::")), module) for p in inline]:
            yield module, home(path)


def without_tests(file: Path) -> str:
    text = re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", file.read_text())[0]
    return re.sub(r"//.*", "", text)


def _paths(tree: str) -> Iterator[Name]:
    """The paths of a `use` tree such as `a::{b, c::{d, e}}`."""
    starts: list[list[str]] = [[]]
    path: list[str] = []
    for token in [*re.findall(r"\w+|[{},*]", re.sub(r"\bas \w+", "", tree)), ","]:
        if token not in ("{", ",", "}"):
            path.append(token)
            continue
        if token == "{":
            starts.append(starts[-1] + path)
        elif path:
            yield tuple(part for part in starts[-1] + path if part != "self")
        if token == "}":
            starts.pop()
        path = []


def _absolute(path: Name, within: Name) -> Name:
    if path[0] == "crate":
        return path[1:]
    while path and path[0] == "super":
        path, within = path[1:], within[:-1]
    return within + path
