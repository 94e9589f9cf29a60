"""Protects the same 16-digit values in DuckDB, in Python and in the Rust host, on one thread.

Each figure is the median CPU time of several passes, in which each case takes turns with its peer.
"""

import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cellveil
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa

ROWS = 1_000_000
PASSES = 11
GOAL = 0.7
POLICIES = """
[policies]
digits = { method = "ff1", format = "digits" }
integer = { method = "ff1", format = "integer" }
gcm = { method = "gcm" }
"""


def own_seconds(work):
    start = time.process_time()
    rows = work()
    elapsed = time.process_time() - start
    assert rows == ROWS
    return elapsed


def peer_seconds(peer, policy):
    def used():
        # The kernel brings this figure up to date when the peer goes back to waiting.
        while Path(f"/proc/{peer.pid}/stat").read_text().rsplit(")")[1].split()[0] == "R":
            time.sleep(0.001)
        return int(Path(f"/proc/{peer.pid}/schedstat").read_text().split()[0]) / 1e9

    start = used()
    print(policy, file=peer.stdin, flush=True)
    assert int(peer.stdout.readline()) == ROWS
    return used() - start


def cases(extension, values):
    """The policy, a name, whether the goal applies, and the work."""
    strings = pa.array(values)
    numbers = strings.cast(pa.int64())
    db = duckdb.connect(config={"allow_unsigned_extensions": True, "threads": 1})
    db.load_extension(extension)
    db.from_arrow(pa.table({"text": strings, "number": numbers})).create("t")

    def query(column, policy):
        sql = f"SELECT count(protect({column}, '{policy}')) FROM t"
        return lambda: db.execute(sql).fetchone()[0]

    def call(column, policy):
        return lambda: len(cellveil.protect(column, policy))

    def whole(table):
        return lambda: len(cellveil.Cellveil().protect_columns(table, {"text": "digits"}))

    return [
        ("digits", "DuckDB VARCHAR, whole query", True, query("text", "digits")),
        ("digits", "pyarrow string", True, call(strings, "digits")),
        ("digits", "Polars String", False, call(pl.Series(values), "digits")),
        ("digits", "pandas object", False, call(pd.Series(values, dtype=object), "digits")),
        ("digits", "pyarrow table", False, whole(pa.table({"text": strings}))),
        ("digits", "Polars frame", False, whole(pl.DataFrame({"text": values}))),
        ("digits", "list of str", False, call(values, "digits")),
        ("integer", "DuckDB BIGINT, whole query", True, query("number", "integer")),
        ("integer", "pyarrow int64", True, call(numbers, "integer")),
        ("gcm", "DuckDB VARCHAR, whole query", False, query("text", "gcm")),
        ("gcm", "pyarrow string", False, call(strings, "gcm")),
    ]


def main(extension, peer_program, folder):
    draw = random.Random(1)
    values = [str(draw.randrange(10**15, 10**16)) for _ in range(ROWS)]
    (folder / "values").write_text("\n".join(values))
    (folder / "cellveil.toml").write_text(POLICIES)
    os.environ.update(
        CELLVEIL_CONFIG=str(folder / "cellveil.toml"), CELLVEIL_KEY="hex:" + "5a" * 32
    )

    measured, times = cases(extension, values), {}
    command = [peer_program, folder / "values"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        for _ in range(PASSES):
            # Side by side, so that a drift in the machine's speed touches both alike.
            for policy, name, _, work in measured:
                pair = own_seconds(work), peer_seconds(peer, policy)
                times.setdefault((policy, name), []).append(pair)

    print(f"{'policy':8} {'case':28} {'ns a value':>10} {'Rust host':>10} {'of its rate':>12}")
    for policy, name, has_goal, _ in measured:
        pairs = times[policy, name]
        ours, host = (statistics.median(side) * 1e9 / ROWS for side in zip(*pairs))
        share = statistics.median(theirs / own for own, theirs in pairs)
        verdict = f"  goal {GOAL:.0%}: {'met' if share >= GOAL else 'MISSED'}" * has_goal
        print(f"{policy:8} {name:28} {ours:10.0f} {host:10.0f} {share:12.0%}{verdict}")

    start = time.process_time()
    for value in values[:20_000]:
        cellveil.protect(value, "digits")
    print(f"\nOne str a call: {(time.process_time() - start) * 1e6 / 20_000:.1f} µs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(*sys.argv[1:], Path(scratch))
