"""Runs the built command in a scratch folder."""

import shlex
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from parquet_tools import KEYS, key_list, policy_file

TARGET = Path(__file__).resolve().parents[2] / "target"
BINARY = TARGET / "release" / "cellveil"
CACHE = str(TARGET / "tmp")


@pytest.fixture
def cellveil(tmp_path, monkeypatch):
    """The folder has the same keys under [keys] and in keys.txt."""
    monkeypatch.chdir(tmp_path)
    policy_file(tmp_path)
    Path("keys.txt").write_text(key_list(KEYS) + "\n")

    def run(arguments, code=0, stdin=b""):
        environment = {"XDG_CACHE_HOME": CACHE}
        command = [BINARY, *shlex.split(arguments)]
        done = subprocess.run(command, input=stdin, capture_output=True, env=environment)
        done.stderr = done.stderr.decode()
        assert code is None or done.returncode == code, done.stderr
        return done

    run.binary, run.cache = BINARY, CACHE
    return run


@pytest.fixture
def refused(cellveil):
    """Runs a command that must fail and change nothing, and gives its message."""

    def snapshot():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    def run(arguments, code):
        before = snapshot()
        done = cellveil(arguments, code=code)
        assert done.stdout == b""
        assert snapshot() == before
        return done.stderr

    return run


@pytest.fixture
def people(cellveil):
    """The table in people.parquet, uncompressed and with every kind of index."""
    rows = range(300)
    table = pa.table(
        {
            "id": rows,
            "city": [f"open-city-{i % 7}" for i in rows],
            "name": [f"secret-name-{i:04}" if i % 9 else None for i in rows],
            "salary": [0x5EC2E7000000 + i for i in rows],
            "home": [
                {"zip": f"secret-zip-{i}", "tags": [f"secret-tag-{i}"] * (i % 3)} for i in rows
            ],
        }
    )
    pq.write_table(
        table,
        "people.parquet",
        compression="none",
        row_group_size=128,
        write_page_index=True,
        bloom_filter_options={"name": {"ndv": 128}, "city": {"ndv": 8}},
    )
    return pq.read_table("people.parquet")
