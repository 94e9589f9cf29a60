"""Small compressed files that unpack into the worst that a text can be."""

import gzip
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pytest
from conftest import BINARY, CAPPED, environment

MIB = 1 << 20
# Reports the peak of the command alone, as a child of pytest would start from pytest's.
PEAK = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(os.waitstatus_to_exitcode(status), usage.ru_maxrss)
"""
# The start, what is repeated and how often, the end, the flags, and what standard error says.
TEXTS = {
    "commas.csv.gz": (b"v,w\n", b",", 60 * MIB, b"\n", "", "1,048,576 cells"),
    "no-header.csv.zst": (b"", b",", 60 * MIB, b"\n", "--no-header", "no such column"),
    "endless.csv.zst": (b'v,w\n"', b"x", 200 * MIB, b"", "", "longer than 64 MiB"),
    "endless.json.zst": (b'{"v":["', b"x", 200 * MIB, b"", "", "longer than 64 MiB"),
    "brackets.json.gz": (b'{"v":', b"[", 8 * MIB, b"", "", "64 levels"),
    "elements.jsonl.zst": (b'{}\n{"v":[', b"1,", 30 * MIB, b"1]}\n", "", "could not be read back"),
    "contexts.jsonl.zst": (
        b'{"c":"' + b"c" * 60_000 + b'","v":[',
        b"1,",
        10_000,
        b"1]}\n",
        "--context v=c",
        "10,001 cells",
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_it_is_handled_or_refused_within_500_mb(cellveil, name):
    start, part, times, end, flags, words = TEXTS[name]
    text = start + part * times + end
    packed = gzip.compress(text, 1) if name.endswith("gz") else pa.compress(text, "zstd")
    Path(name).write_bytes(packed)
    command = [*CAPPED, BINARY, "protect", name, "-o", "out", "--column=v=gcm", *flags.split()]
    done = subprocess.run(
        [sys.executable, "-c", PEAK, *command], capture_output=True, text=True, env=environment()
    )
    code, kibibytes = map(int, done.stdout.split())
    assert code in (0, 1) and words in done.stderr, done.stderr
    assert kibibytes * 1024 < 500e6
