"""Says what is wrong with a built file, without running it."""

from __future__ import annotations

import os
import re
import subprocess
import zipfile
from collections.abc import Iterator
from pathlib import Path

ELF_NAMES = {"x86_64": "Advanced Micro Devices X86-64", "aarch64": "AArch64"}
DUCKDB_NAMES = {"x86_64": "linux_amd64", "aarch64": "linux_arm64"}
DUCKDB_ENTRY = "cellveil_init_c_api"
MODULE = "cellveil/_native.abi3.so"
JAR = "cellveil/spark/cellveil-spark.jar"
NOTICES = "cellveil/THIRD-PARTY-NOTICES.txt"
PART_OF_GLIBC = re.compile(r"lib(c|m|dl|pthread|rt|util)\.so\.\d|ld-linux\S+")
# Binding, section and name, which may end in @VERSION.
SYMBOL = re.compile(r"(?m)^ *\d+:.* (GLOBAL|WEAK) +\w+ .*?(UND|\d+) (\S+)(?: \(\d+\))?$")


def of_elf(file: Path, machine: str, glibc: str, *entries: str) -> Iterator[str]:
    """`glibc` is the oldest version on which it must load, and `entries` what it must export."""
    command = ["readelf", "--wide", "--file-header", "--dynamic", "--dyn-syms", "-V", str(file)]
    text = subprocess.check_output(command, text=True, env={**os.environ, "LC_ALL": "C"})
    (built_for,) = re.findall(r"Machine: +(.+)", text)
    if built_for != ELF_NAMES[machine]:
        yield f"{file.name} is for {built_for}, not {machine}"
    newest = max(re.findall(r"GLIBC_([\d.]+)", text), key=_numbers)
    if _numbers(newest) > _numbers(glibc):
        yield f"{file.name} needs glibc {newest}, not {glibc}"
    for library in re.findall(r"\(NEEDED\).*\[(.+)]", text):
        if not PART_OF_GLIBC.fullmatch(library):
            yield f"{file.name} needs {library}"
    symbols = SYMBOL.findall(text)
    for binding, section, name in symbols:
        # A library links even if the old glibc lacks a function, which then has no version.
        if (binding, section) == ("GLOBAL", "UND") and not re.search(r"^_?Py|@", name):
            yield f"{file.name} needs {name}, which no library gives"
    exported = {name for _, section, name in symbols if section != "UND"}
    yield from (f"{file.name} lacks {entry}" for entry in entries if entry not in exported)


def of_extension(file: Path, machine: str, glibc: str) -> Iterator[str]:
    yield from of_elf(file, machine, glibc, DUCKDB_ENTRY)
    # The last field but one, before a signature of 256 bytes.
    platform = file.read_bytes()[-320:-288].rstrip(b"\0").decode(errors="replace")
    if platform != DUCKDB_NAMES[machine]:
        yield f"{file.name} has the footer of {platform!r}, not {DUCKDB_NAMES[machine]}"


def of_wheel(file: Path, machine: str, glibc: str, jar: Path, unpacked: Path) -> Iterator[str]:
    """Unpacks it into a folder. Its native module is the DuckDB extension too."""
    with zipfile.ZipFile(file) as wheel:
        wheel.extractall(unpacked)
        names = wheel.namelist()
    tag = f"cp39-abi3-manylinux_{glibc.replace('.', '_')}_{machine}"
    (about,) = unpacked.glob("*.dist-info/WHEEL")
    if re.findall(r"Tag: (\S+)", about.read_text()) != [tag] or not file.stem.endswith(tag):
        yield f"{file.name} is not tagged {tag} alone, in its name and inside"
    if [name for name in names if re.search(r"\.(so|duckdb_extension)\b", name)] != [MODULE]:
        yield f"{file.name} must hold {MODULE} and no other library"
    else:
        yield from of_elf(unpacked / MODULE, machine, glibc, "PyInit__native", DUCKDB_ENTRY)
    if JAR not in names or (unpacked / JAR).read_bytes() != jar.read_bytes():
        yield f"{file.name} does not hold this release's {jar.name}"
    if NOTICES not in names:
        yield f"{file.name} lacks {NOTICES}"


def _numbers(version: str) -> list[int]:
    return [int(number) for number in version.split(".")]
