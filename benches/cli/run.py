"""Times the command line on TPC-H `customer`, beside DuckDB copying the same file unencrypted.

Needs target/release/cellveil, tests/requirements.txt, and 6 GB of temporary space.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from importlib.metadata import version
from itertools import islice
from pathlib import Path

CELLVEIL = Path(__file__).parents[2].resolve() / "target" / "release" / "cellveil"
TPCHGEN = Path(sys.executable).with_name("tpchgen-cli")

POLICIES = """
[keys]
bench = "file:bench.key"

[policies]
name = { method = "ff1", format = "text", key = "bench" }
phone = { method = "ff1", format = "digits", key = "bench" }

[columns]
c_name = "name"
c_phone = "phone"
"""

# DuckDB runs in a process of its own, and its start-up is not timed.
COPY = """
import duckdb, sys, time
connection = duckdb.connect()
connection.execute("SET enable_progress_bar = false")
start = time.perf_counter()
connection.execute("COPY (FROM read_csv($1)) TO 'out.csv'", [sys.argv[1]])
print(time.perf_counter() - start)
"""


@dataclass
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float


def measure(*command: object) -> Run:
    """A command that prints a number is taken at its word for the time."""
    Path("out.csv").unlink(missing_ok=True)
    os.sync()
    start = time.perf_counter()
    child = subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE)
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    printed, _ = child.communicate()
    if status != 0:
        sys.exit(f"{command[0]} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Run(float(printed or seconds), usage.ru_utime + usage.ru_stime, megabytes)


def protect(file: str, config: str = "cellveil.toml") -> Run:
    return measure(CELLVEIL, "protect", file, "-o", "out.csv", "--quiet", "--config", config)


def median(runs: list[Run]) -> Run:
    return Run(
        statistics.median(run.seconds for run in runs),
        statistics.median(run.cpu_seconds for run in runs),
        max(run.megabytes for run in runs),
    )


def generate(scale: int) -> str:
    options = ["--tables=customer", f"--scale-factor={scale}", f"--output-dir=sf{scale}"]
    subprocess.run([str(TPCHGEN), "csv", *options], check=True, capture_output=True)
    return f"sf{scale}/customer.csv"


def main() -> None:
    Path("cellveil.toml").write_text(POLICIES)
    Path("audited.toml").write_text(POLICIES + '[audit]\nsink = "file:audit.jsonl"\n')
    for name, column in [("version-2", ""), ("versioned", 'version_column = "key_version"')]:
        Path(f"{name}.toml").write_text(f'version = 2\nreadable = ["*"]\n{column}\n{POLICIES}')
    subprocess.run([CELLVEIL, "key", "new", "--quiet"], check=True)
    base, large = generate(10), generate(100)
    with open(base, "rb") as rows:
        Path("ten.csv").write_bytes(b"".join(islice(rows, 11)))

    tiny = median([protect("ten.csv") for _ in range(21)])
    # Taking turns spreads the machine's noise over all four.
    rounds = [
        (
            measure(sys.executable, "-c", COPY, base),
            protect(base),
            protect(base, "version-2.toml"),
            protect(large),
        )
        for _ in range(3)
    ]
    copy, ours, second, tenfold = (median(list(runs)) for runs in zip(*rounds))
    pairs = [(protect(base), protect(base, "audited.toml")) for _ in range(9)]
    unlogged, audited = (median(list(runs)) for runs in zip(*pairs))
    pairs = [(protect(base, "version-2.toml"), protect(base, "versioned.toml")) for _ in range(3)]
    unversioned, versioned = (median(list(runs)) for runs in zip(*pairs))

    print(f"TPC-H customer as CSV, c_name and c_phone, {os.cpu_count()} cores, medians")
    print(f"{'':36}{'seconds':>9}{'CPU s':>8}{'peak MB':>9}  against its target")
    for name, run, verdict in [
        (f"DuckDB {version('duckdb')} copy, 1.5 M rows", copy, ""),
        ("protect, 1.5 M rows", ours, f"{ours.seconds / copy.seconds:.2f} x DuckDB (at most 0.6)"),
        (
            "protect, 1.5 M rows, edition 2",
            second,
            f"{second.seconds / copy.seconds:.2f} x DuckDB (at most 0.6)",
        ),
        (
            "protect, 15 M rows",
            tenfold,
            f"{tenfold.seconds / ours.seconds:.1f} x 1.5 M rows (at most 11; under 300 MB)",
        ),
        (
            "protect, 1.5 M rows, [audit]",
            audited,
            f"{audited.seconds / unlogged.seconds:.3f} x without (under 1.03)",
        ),
        (
            "protect, 1.5 M rows, version column",
            versioned,
            f"{versioned.seconds / unversioned.seconds:.2f} x without",
        ),
        ("protect, 10 rows", tiny, f"{tiny.seconds * 1000:.0f} ms (under 100)"),
    ]:
        print(f"{name:36}{run.seconds:9.3f}{run.cpu_seconds:8.2f}{run.megabytes:9.0f}  {verdict}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["XDG_CACHE_HOME"] = folder
        os.environ.pop("CELLVEIL_CONFIG", None)
        main()
