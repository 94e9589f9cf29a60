"""Text files that DuckDB and Python write and read, and the terminal."""

import json
import os
import pty
import subprocess
import zlib
from pathlib import Path

import duckdb
import pyarrow as pa
import pytest
from conftest import BINARY, environment

ROWS = """SELECT i AS id, 'José ' || i AS name, 'a,"b"' || chr(10) || i AS note,
    DATE '1980-01-01' + i::INT AS born FROM range(30000) t(i)"""
COLUMNS = {"name": "text", "note": "siv", "born": "date"}


@pytest.mark.parametrize("extension", ["csv", "tsv", "jsonl", "csv.gz", "jsonl.gz", "jsonl.zst"])
def test_duckdb_reads_the_same_tokens_from_text_as_from_parquet(cellveil, extension):
    for kind in ["parquet", extension]:
        duckdb.sql(f"COPY ({ROWS}) TO 'in.{kind}'")
        cellveil(f"protect in.{kind} -o safe.{kind}", COLUMNS)

    def read(kind):
        return duckdb.sql(f"SELECT id, name, note, born::VARCHAR FROM 'safe.{kind}'").fetchall()

    assert read(extension) == read("parquet")
    original = Path(f"in.{extension}").read_bytes()
    if extension.endswith(".gz"):
        original = zlib.decompress(original, wbits=31)
        one_member = zlib.decompress(Path(f"safe.{extension}").read_bytes(), wbits=31)
        assert cellveil("reveal -", COLUMNS, stdin=one_member).stdout == original
    if extension.endswith(".zst"):
        original = pa.input_stream(f"in.{extension}").read()
    assert cellveil(f"reveal safe.{extension}", COLUMNS).stdout == original


@pytest.mark.parametrize("policy", ["text", "gcm"])
def test_what_python_escaped_comes_back_escaped(cellveil, policy):
    names = ["José", "Иван", "王小明 😀", "a/b\\c\x7f\x01", "<Zoe\u2028>", "Li", 1234567]
    records = "".join(json.dumps({"name": name}) + "\n" for name in names).encode()
    safe = cellveil("protect -", {"name": policy}, stdin=records).stdout
    assert not {json.loads(line)["name"] for line in safe.splitlines()} & set(names)
    assert cellveil("reveal -", {"name": policy}, stdin=safe).stdout == records


@pytest.mark.parametrize("policy", ["gcm", '{method="gcm",raw=true}'])
def test_no_nonce_repeats_across_threads_or_runs(cellveil, policy):
    """Equal values get equal tokens only from equal nonces. The table has several pieces."""
    table = b"v\n" + b"the same value in every row\n" * 100_000
    runs = [cellveil("protect -", {"v": policy}, stdin=table).stdout for _ in range(2)]
    assert len({token for safe in runs for token in safe.split()[1:]}) == 200_000


def test_a_folder_tells_of_parts_in_which_nothing_was_protected(cellveil):
    Path("in").mkdir()
    Path("in/new.jsonl").write_text('{"name":"Anna"}\n')
    Path("in/old.jsonl").write_text('{"full_name":"Anna"}\n')
    told = cellveil("protect in -o out", {"name": "siv"}).stderr
    assert b"no path matches in 1 file, such as in/old.jsonl" in told


def test_a_keyset_among_json_lines_is_not_copied_beside_the_tokens(cellveil):
    cellveil("key new file:in/main.key")
    Path("in/part.jsonl").write_text('{"name":"Anna"}\n')
    told = cellveil("protect in -o out", {"name": "siv"}, code=1).stderr
    assert b"in/main.key: the file is a keyset" in told and not Path("out").exists()


def test_progress_shows_on_a_terminal_only(cellveil):
    table = b"name\n" + b"Anna Smith\n" * 1000
    assert cellveil("protect -", {"name": "text"}, stdin=table).stderr.count(b"\n") == 1
    Path("in.csv").write_bytes(table)
    screen, terminal = pty.openpty()
    command = [BINARY, "protect", "in.csv", "-o", "out.csv", "--column", "name=text"]
    subprocess.run(command, stderr=terminal, env=environment() | {"TERM": "xterm"}, check=True)
    shown = os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)
    assert b" left" in shown


def test_zstandard_is_read_in_many_frames_and_written_in_one(cellveil):
    rows = [b"name\n", b"Anna Smith\n" * 100_000, b"Bob Jones\n"]
    skippable = b"\x50\x2a\x4d\x18\x04\0\0\0size"
    packed = skippable + b"".join(pa.compress(part, "zstd", asbytes=True) for part in rows)
    Path("in").mkdir()
    Path("in/t.csv.zst").write_bytes(packed)
    plain = cellveil("protect -", {"name": "text"}, stdin=b"".join(rows)).stdout
    for arguments, written in [
        ("in/t.csv.zst -o safe.csv.zst", "safe.csv.zst"),
        ("in -o out", "out/t.csv.zst"),
        ("in/t.csv.zst -o in/t.csv.zst", "in/t.csv.zst"),
    ]:
        cellveil(f"protect {arguments}", {"name": "text"})
        safe = Path(written).read_bytes()
        assert safe.count(safe[:4]) == 1
        assert pa.decompress(safe, len(plain), "zstd", asbytes=True) == plain
    told = cellveil("protect - -o cut.csv", {"name": "text"}, 1, packed[:-3]).stderr
    assert b"cut short" in told and not Path("cut.csv").exists()
