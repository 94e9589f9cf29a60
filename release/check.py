"""Checks one machine's part of a release, as it lies in dist/, and runs what can be run here.

Usage: release/check.py FOLDER MACHINE GLIBC
"""

from __future__ import annotations

import os
import platform
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import artefacts

ROOT = Path(__file__).resolve().parents[1]
KEY = "hex:" + "11" * 32
IN_PYTHON = """
import sys, cellveil, duckdb
token = cellveil.protect("900-12-3456", "nbr")
assert token != "900-12-3456"
alone = duckdb.connect(config={"allow_unsigned_extensions": True})
alone.load_extension(sys.argv[1])
for database in alone, cellveil.load_duckdb():
    assert database.execute("SELECT reveal(?, 'nbr')", [token]).fetchall() == [("900-12-3456",)]
"""


def emulator(machine: str) -> list[str]:
    """conda-forge's qemu, which comes with that machine's glibc."""
    provide = [str(ROOT / "tools/provide"), f"qemu-{machine}"]
    qemu = Path(subprocess.check_output(provide, text=True).strip())
    return [str(qemu), "-L", str(qemu.parents[1] / f"{machine}-conda-linux-gnu/sysroot")]


def unused_instructions(qemu: list[str], command: Path, scratch: Path) -> Iterator[str]:
    """qemu lists the code that it runs, so this shows what is chosen and not what is compiled."""
    (scratch / "in.csv").write_text("a,b\n" + f"4111111111111111,{'x' * 4096}\n" * 64)
    job = [str(command), "protect", "in.csv", "--quiet", "--column=a=nbr", "--column=b=gcm"]
    # The kit has filled the code cache, so the list is not that of the compiler.
    environment = {"CELLVEIL_KEY": KEY, "XDG_CACHE_HOME": str(ROOT / "target/tmp")}
    traced = [*qemu, "-d", "in_asm", "-D", "ran.txt", *job]
    subprocess.run(traced, cwd=scratch, env=environment, stdout=subprocess.DEVNULL, check=True)
    ran = (scratch / "ran.txt").read_text(errors="replace")
    for instruction, work in ("aese", "AES"), ("pmull", "GCM's carry-less multiplication"):
        if not re.search(rf"\s{instruction} +v\d", ran):
            yield f"{work} does not use the hardware: no {instruction} was run"


def problems(dist: Path, machine: str, glibc: str, scratch: Path) -> Iterator[str]:
    (archive,) = dist.glob(f"cellveil-*-linux-{machine}.tar.gz")
    (wheel,) = dist.glob(f"cellveil-*_{machine}.whl")
    subprocess.run(["tar", "-xzf", archive, "-C", scratch, "--strip-components=1"], check=True)
    command, extension = scratch / "cellveil", scratch / "cellveil.duckdb_extension"
    yield from artefacts.of_elf(command, machine, glibc)
    yield from artefacts.of_extension(extension, machine, glibc)
    yield from artefacts.of_wheel(
        wheel, machine, glibc, dist / "cellveil-spark.jar", scratch / "wheel"
    )

    qemu = [] if machine == platform.machine() else emulator(machine)
    kit = [sys.executable, "-m", "pytest", "-q", str(ROOT / "tests/cli/test_conformance.py")]
    words = shlex.join([*qemu, str(command)])
    if subprocess.run(kit, env={**os.environ, "CELLVEIL_COMMAND": words}).returncode:
        yield "the command fails the conformance kit"
    if qemu:
        yield from unused_instructions(qemu, command, scratch)
        return
    environment = {"CELLVEIL_KEY": KEY, "PYTHONPATH": str(scratch / "wheel")}
    job = [sys.executable, "-c", IN_PYTHON, str(extension)]
    if subprocess.run(job, cwd=scratch, env=environment).returncode:
        yield "the wheel or the extension does not work"


def main(folder: str, machine: str, glibc: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        found = list(problems(Path(folder), machine, glibc, Path(scratch)))
    if found:
        sys.exit("\n".join(f"error: {machine}: {problem}" for problem in found))


if __name__ == "__main__":
    main(*sys.argv[1:])
