"""Checks the licences of all third-party code that Cellveil ships, and writes its notices.

The Java library must be in the local Maven repository: `make jvm` puts it there.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from bom import bill_of_materials
from dependencies import Dependency, crates, jars
from license_expression import AND, OR, ExpressionError, Licensing  # type: ignore[import-untyped]

ROOT = Path(__file__).resolve().parents[2]
TEXTS = Path(__file__).parent / "texts"

# Committed, so that Maven needs neither Python nor Cargo. Every JAR and zip gets it from this one.
JAR_NOTICES = ROOT / "jvm-host/core/src/main/resources/META-INF/THIRD-PARTY-NOTICES.txt"

Source = tuple[Callable[[Path], Iterable[Dependency]], str]
IN_JARS: list[Source] = [
    (crates, "component/Cargo.toml"),
    (crates, "host/services/Cargo.toml"),
    (jars, "jvm-host/pom.xml"),
    (jars, "jvm-host/trino/pom.xml"),
]
IN_NATIVE_CODE: list[Source] = [(crates, "Cargo.toml")]

# These ask for no notice beyond the LICENSE file that ships with ours.
NEED_NO_TEXT = {"0BSD", "Apache-2.0", "Apache-2.0 WITH LLVM-exception", "CC0-1.0", "MIT-0"}

# Permissive licences only: nothing here puts a condition on a user's own code.
ALLOWED = NEED_NO_TEXT | {
    "BSD-2-Clause",
    "BSD-3-Clause",
    "BSL-1.0",
    "CDLA-Permissive-2.0",
    "ISC",
    "MIT",
    "Unicode-3.0",
    "Unlicense",
    "Zlib",
}

PREAMBLE = """\
Third-party notices for Cellveil

Cellveil's binaries hold code from the packages below and from the Rust standard library
(MIT OR Apache-2.0). No one binary holds them all. The Apache License 2.0 is in the file LICENSE.
"""


def shipped(sources: list[Source]) -> set[Dependency]:
    found: set[Dependency] = set()
    for read, manifest in sources:
        listed = set(read(ROOT / manifest))
        if not listed:
            sys.exit(f"error: found no dependency of {manifest}, so the listing was misread")
        found |= listed
    return found


def can_be_met(expression: str, licenses: set[str]) -> bool:
    """Whether keeping to these licences alone satisfies an SPDX expression."""

    def holds(term: Any) -> bool:
        if isinstance(term, (AND, OR)):
            return (all if isinstance(term, AND) else any)(map(holds, term.args))
        return str(term) in licenses

    try:
        return holds(Licensing().parse(expression))
    except ExpressionError:
        return False


def texts(dependency: Dependency) -> tuple[str, ...]:
    """The package's own files, or the copy kept here for one that omits them."""
    kept = kept_text(dependency)
    return dependency.texts or ((kept.read_text(encoding="utf-8"),) if kept.exists() else ())


def kept_text(dependency: Dependency) -> Path:
    """Named for the crate, or for the Maven group."""
    return TEXTS / f"{dependency.name.split(':')[0]}.txt"


def problem(dependency: Dependency) -> str | None:
    if not can_be_met(dependency.license, ALLOWED):
        return (
            f"{dependency}: its licence, {dependency.license or 'not declared'}, is not allowed\n"
            "hint: use another package; if the licence is permissive, add it to ALLOWED"
        )
    if not texts(dependency) and not can_be_met(dependency.license, NEED_NO_TEXT):
        return (
            f"{dependency}: {dependency.license} asks for a notice, and the package holds none\n"
            f"hint: copy its licence from its source to {kept_text(dependency).relative_to(ROOT)}"
        )
    return None


def notices(dependencies: list[Dependency]) -> str:
    """An index, then each text once under the packages that carry it."""
    carriers: dict[str, list[str]] = defaultdict(list)
    layouts: dict[str, str] = {}
    for dependency in dependencies:
        for text in texts(dependency):
            words = " ".join(text.split())
            layouts.setdefault(words, text.replace("\r\n", "\n").strip("\n"))
            carriers[words].append(str(dependency))
    sections = [PREAMBLE, "".join(f"{each}: {each.license}\n" for each in dependencies)]
    for words, names in carriers.items():
        sections += ["=" * 100, *dict.fromkeys(names), "-" * 100, layouts[words] + "\n"]
    return "\n".join(sections)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--notices", type=Path, metavar="FILE", help="also write the notices")
    parser.add_argument("--bom", type=Path, metavar="FILE", help="also write a bill of materials")
    parser.add_argument("--update", action="store_true", help="rewrite the JARs' committed notices")
    options = parser.parse_args()
    try:
        in_jars = shipped(IN_JARS)
        dependencies = sorted(in_jars | shipped(IN_NATIVE_CODE))
    except subprocess.CalledProcessError as error:
        sys.exit(f"error: {error.cmd[0]} could not list the dependencies\nhint: run `make build`")
    problems = [f"error: {found}" for found in map(problem, dependencies) if found]
    if problems:
        sys.exit("\n".join(problems))
    for_jars = notices(sorted(in_jars))
    if options.update:
        JAR_NOTICES.write_text(for_jars, encoding="utf-8")
    elif JAR_NOTICES.read_text(encoding="utf-8") != for_jars:
        sys.exit(
            f"error: {JAR_NOTICES} does not match the dependencies\n"
            "hint: run this script with --update, and commit the file"
        )
    if options.notices:
        options.notices.write_text(notices(dependencies), encoding="utf-8")
    if options.bom:
        (version,) = re.findall(r'(?m)^version = "(.+)"$', (ROOT / "Cargo.toml").read_text())
        options.bom.write_text(bill_of_materials(version, dependencies), encoding="utf-8")
    print(f"{len(dependencies)} dependencies, all under permissive licences")


if __name__ == "__main__":
    main()
