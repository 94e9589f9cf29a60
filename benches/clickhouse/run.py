"""Protects 16-digit values in ClickHouse, on one thread, beside its own `encrypt`.

Each figure is the median CPU time of several passes, in which the queries take turns.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests" / "clickhouse"))
from embedded import ROOT, ClickHouse

ROWS = 1_000_000
PASSES = 7
POLICIES = """
version = 2
[keys]
bench = "file:bench.key"
[policies]
first = { method = "ff1", format = "digits", key = "bench", edition = 1 }
second = { method = "ff1", format = "digits", key = "bench" }
"""
PEER = "encrypt, AES-256-GCM"
BLOCKS = "SETTINGS webassembly_udf_max_input_block_size = 2048"
CASES = {
    PEER: (f"encrypt('aes-256-gcm', v, '{'k' * 32}', randomString(12))", ""),
    "FF1 protect, edition 1": ("protect(v, 'first')", BLOCKS),
    "FF1 protect, edition 2": ("protect(v, 'second')", BLOCKS),
    "FF1 reveal, edition 2": ("reveal(v, 'second')", BLOCKS),
    "FF1 protect, edition 2, default blocks": ("protect(v, 'second')", ""),
}


def main(folder: Path) -> None:
    os.chdir(folder)
    (folder / "cellveil.toml").write_text(POLICIES)
    subprocess.run([ROOT / "target/release/cellveil", "key", "new", "--quiet"], check=True)
    clickhouse = ClickHouse(folder)
    clickhouse.install(folder / "cellveil.toml", "--write-keys", "--quiet")
    value = f"toString({10**15} + intHash64(number) % {9 * 10**15})"
    values = f"SELECT {value} AS v FROM numbers({ROWS})"
    clickhouse.run(f"SET max_threads = 1; CREATE TABLE t ENGINE = Memory AS {values}")
    times: dict[str, list[float]] = {name: [] for name in CASES}
    for _ in range(PASSES):
        for name, (call, settings) in CASES.items():
            start = time.process_time()
            assert clickhouse.one(f"SELECT countIf(length({call}) > 0) FROM t {settings}") == ROWS
            times[name].append(time.process_time() - start)
    clickhouse.session.close()

    print(f"{'ClickHouse':40} {'ns a value':>10} {'times encrypt':>14}")
    for name, seconds in times.items():
        ratio = statistics.median(own / peer for own, peer in zip(seconds, times[PEER]))
        print(f"{name:40} {statistics.median(seconds) * 1e9 / ROWS:10.0f} {ratio:14.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
