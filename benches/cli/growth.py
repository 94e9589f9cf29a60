"""Shows that time and memory grow no faster than the job, along each axis but rows (see run.py).

Needs target/release/cellveil and tests/requirements.txt. An argument such as 0.1 scales each job.
"""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from run import CELLVEIL, Run, measure, median

ROWS = 200
POLICY = '{ method = "ff1", format = "digits" }'
# Each axis writes its input for a size, and gives the arguments of the command.
Axis = Callable[[int], list[str]]


def configure(rules: dict[str, str], readable: list[str]) -> None:
    lines = ["version = 2", f"readable = {json.dumps(readable)}", f"policies.p = {POLICY}"]
    lines += ["[columns]", *(f'"{name}" = {rule}' for name, rule in rules.items())]
    Path("cellveil.toml").write_text("\n".join(lines))


def phone(index: int) -> str:
    return str(5_550_000_000 + index)


def protect(name: str) -> list[str]:
    return ["protect", name, "-o", f"safe-{name}"]


def array_elements(size: int) -> list[str]:
    configure({"phones": '{ policy = "p", context = "id" }'}, ["id"])
    with open("t.jsonl", "w") as file:
        file.write('{"phones": [null')
        file.writelines(f', "{phone(index)}"' for index in range(size))
        file.write('], "id": 1}\n')
    return protect("t.jsonl")


def document_records(size: int) -> list[str]:
    configure({"data.phone": '"p"'}, ["data.id"])
    with open("t.json", "w") as file:
        file.write('{"data": [null')
        file.writelines(f', {{"id": {index}, "phone": "{phone(index)}"}}' for index in range(size))
        file.write("]}")
    return protect("t.json")


def distinct_keys(size: int) -> list[str]:
    configure({"members.*.phone": '"p"'}, [])
    with open("t.jsonl", "w") as file:
        for index in range(size):
            file.write(f'{{"members": {{"u{index}": {{"phone": "{phone(index)}"}}}}}}\n')
    return protect("t.jsonl")


def ruled_columns(size: int) -> list[str]:
    names = [f"c{index}" for index in range(size)]
    configure(dict.fromkeys(names, '"p"'), [])
    return names


def csv_columns(size: int) -> list[str]:
    with open("t.csv", "w") as file:
        file.write(",".join(ruled_columns(size)) + "\n")
        file.writelines(",".join([phone(row)] * size) + "\n" for row in range(ROWS))
    return protect("t.csv")


def parquet_columns(size: int) -> list[str]:
    # Imported in the process that writes the input, to keep it out of the peaks.
    import pyarrow as pa
    import pyarrow.parquet as pq

    column = pa.array(map(phone, range(ROWS)))
    pq.write_table(pa.table(dict.fromkeys(ruled_columns(size), column)), "t.parquet")
    return protect("t.parquet")


def policies(size: int) -> list[str]:
    lines = (f"p{index} = {POLICY}\n" for index in range(size))
    Path("cellveil.toml").write_text("version = 2\n[policies]\n" + "".join(lines))
    return ["check", "--pin"]


AXES: list[tuple[str, Axis, int]] = [
    ("elements of one JSON array", array_elements, 300_000),
    ("records of a one-line document", document_records, 500_000),
    ("JSON keys that all differ", distinct_keys, 20_000),
    ("columns of a CSV file", csv_columns, 1000),
    ("columns of a Parquet file", parquet_columns, 1000),
    ("policies in check --pin", policies, 300),
]


def timed(axis: Axis, size: int) -> Run:
    """A child's peak memory starts from its parent's, so another process writes the input."""

    def once() -> Run:
        for old in Path().glob("*safe-*"):
            old.unlink()
        with ProcessPoolExecutor(1) as pool:
            arguments = pool.submit(axis, size).result()
        return measure("sh", "-c", 'exec "$@" > /dev/null', "sh", CELLVEIL, *arguments, "--quiet")

    return median([once() for _ in range(3)])


def main() -> None:
    share = float(sys.argv[1]) if len(sys.argv) > 1 else 1
    print(f"Ten times the size, {os.cpu_count()} cores, medians; linear is at most 10 x")
    print(f"{'':32}{'size':>9}{'CPU s':>8}{'peak MB':>9}{'tenfold':>9}{'peak MB':>9}{'growth':>9}")
    for name, axis, usual in AXES:
        size = max(1, round(usual * share))
        small, large = timed(axis, size), timed(axis, 10 * size)
        print(
            f"{name:32}{size:9,}{small.cpu_seconds:8.2f}{small.megabytes:9.0f}"
            f"{large.cpu_seconds:9.2f}{large.megabytes:9.0f}"
            f"{large.cpu_seconds / small.cpu_seconds:7.1f} x",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["XDG_CACHE_HOME"] = folder
        os.environ["CELLVEIL_KEY"] = "hex:" + os.urandom(32).hex()
        os.environ.pop("CELLVEIL_CONFIG", None)
        main()
