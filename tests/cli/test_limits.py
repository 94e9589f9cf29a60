"""Each stated limit, just under and just over. Every run has a cap on its memory and time."""

import base64
import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import CAPPED

KIB, MIB = 1 << 10, 1 << 20


@pytest.fixture
def takes(cellveil):
    def round_trip(data, columns, flags=""):
        safe = cellveil(f"protect - {flags}", columns, stdin=data).stdout
        is_restored = cellveil(f"reveal - {flags}", columns, stdin=safe).stdout == data
        # Compared apart, or pytest would work out a difference of many megabytes.
        is_changed = safe != data
        assert is_restored and is_changed

    return round_trip


@pytest.fixture
def refuses(cellveil):
    def refused(words, data, columns, flags="", code=1):
        told = cellveil(f"protect - -o out {flags}", columns, code, data).stderr.decode()
        assert words in told and "hint: " in told and not Path("out").exists()

    return refused


def test_the_cap_on_memory_holds():
    done = subprocess.run([*CAPPED, sys.executable, "-c", "bytes(1 << 30)"], capture_output=True)
    assert b"MemoryError" in done.stderr


@pytest.mark.parametrize(
    ("policy", "value", "words"),
    [
        ("siv", b"x" * 16 * MIB, "16"),
        ("digits", b"7" * 64 * KIB, "64"),
        ("decimal", b"0." + b"1" * 37, "digits"),
    ],
    ids=["value", "ff1 value", "decimal"],
)
def test_the_longest_value(takes, refuses, policy, value, words):
    takes(b"v\n" + value + b"\n", {"v": policy})
    refuses(words, b"v\n" + value + b"7\n", {"v": policy})


def test_the_largest_whole_number(takes, refuses):
    takes(b"v\n%d\n" % (2**128 - 1), {"v": "integer"})
    refuses("row 1", b"v\n%d\n" % 2**128, {"v": "integer"})


def test_the_longest_context(takes, refuses):
    table = b"v,c\nx," + b"c" * 64 * KIB
    takes(table, {"v": "gcm"}, "--context v=c")
    refuses("context", table + b"c", {"v": "gcm"}, "--context v=c")


def test_more_rows_in_a_piece_than_one_call_takes(takes):
    takes(b"v\n" + b"7\n" * (65_536 + 1), {"v": "siv"})


def test_the_longest_record(takes, refuses):
    def table(length):
        return b"v,other\nAnna," + b"x" * (length - len(b"Anna,\n")) + b"\nBob,y\n"

    takes(table(64 * MIB), {"v": "text"})
    refuses("record is longer than 64 MiB", table(64 * MIB + 1), {"v": "text"})


@pytest.mark.parametrize(
    ("start", "end"), [(b"v,other\n", b"\n"), (b"", b'"}\n')], ids=["csv", "jsonl"]
)
def test_a_record_that_its_tokens_would_make_too_long_to_reveal_is_refused(refuses, start, end):
    record = b"Anna," if start else b'{"v":"Anna","other":"'
    record += b"x" * (64 * MIB - len(record + end)) + end
    refuses("could not be read back", start + record, {"v": "gcm"})


def test_the_longest_header(takes, refuses):
    def table(length):
        return b"v," + b"h" * (length - len(b"v,\n")) + b"\nAnna,x\n"

    takes(table(512 * KIB), {"v": "siv"})
    refuses("512 KiB", table(512 * KIB + 1), {"v": "siv"})


def test_a_first_row_that_grows_longer_than_any_header_is_revealed(takes):
    takes(b"x" * 500 * KIB + b",1\ny,2\n", {"1": "gcm"}, "--no-header")


def test_the_most_title_lines(takes, refuses):
    takes(b"Title\n" * 20 + b"id,v\n1,Anna\n", {"v": "siv"})
    refuses("--skip-lines", b"Title\n" * 21 + b"id,v\n1,Anna\n", {"v": "siv"})


def test_the_deepest_json_value(takes, refuses):
    def record(depth):
        return b'{"v":' + b"[" * depth + b'"Anna"' + b"]" * depth + b"}\n"

    takes(record(64), {"v": "siv"})
    for depth in (65, 1_000_000):
        refuses("64 levels", record(depth), {"v": "siv"})


def test_output_that_is_held_back_beyond_memory_comes_whole(takes):
    takes((b'{"other":"' + b"x" * MIB + b'"}\n') * 33 + b'{"v":"Anna"}\n', {"v": "siv"})


def test_the_most_failed_positions(cellveil):
    for bad in (1000, 1001):
        table = b"v\n" + b"x\n" * bad
        done = cellveil("protect - -o out --on-error null --json", {"v": "digits"}, stdin=table)
        (column,) = json.loads(done.stdout)["columns"]
        assert (column["failed"], len(column["failures"])) == (bad, 1000)


def test_init_judges_a_column_by_its_first_1000_values_in_any_row(cellveil):
    for others, found in ((999, ["v"]), (1000, [])):
        rows = b"1,\n" * 20_000 + b"1,x\n" * others + b"1,anna@example.org\n"
        Path("t.csv").write_bytes(b"n,v\n" + rows)
        done = cellveil(f"init t.csv --json --config {others}.toml")
        assert [column["column"] for column in json.loads(done.stdout)["columns"]] == found


def test_the_widest_parquet_decimal(cellveil):
    for precision, code in ((38, 0), (39, 3)):
        values = pa.array([Decimal("9" * precision)], pa.decimal256(precision, 0))
        pq.write_table(pa.table({"v": values}), "t.parquet")
        cellveil("protect t.parquet -o safe.parquet", {"v": "decimal"}, code)
    cellveil("reveal safe.parquet -o back.parquet", {"v": "decimal"})
    assert pq.read_table("back.parquet")["v"].to_pylist() == [Decimal("9" * 38)]


def keyset(versions):
    keys = [
        {"version": version, "state": "enabled", "secret": f"hex:{version:064x}"}
        for version in range(1, versions + 1)
    ]
    return json.dumps({"cellveil_keyset": 1, "primary": versions, "keys": keys})


def alphabet(size):
    letters = "".join(map(chr, range(0x20000, 0x20000 + size)))
    return f'policies.p = {{ method = "ff1", alphabet = "{letters}" }}'


@pytest.mark.parametrize(
    ("name", "contents", "limit"),
    [
        ("cellveil.toml", lambda size: "#" * size, MIB),
        ("cellveil.toml", alphabet, 65_536),
        ("main.key", lambda size: keyset(1).ljust(size), MIB),
        ("main.key", keyset, 4096),
    ],
    ids=["policy file", "alphabet", "keyset", "key versions"],
)
def test_the_largest_configuration(cellveil, name, contents, limit):
    Path("cellveil.toml").write_text('keys.main = "file:main.key"')
    for size, code in ((limit, 0), (limit + 1, 3)):
        Path(name).write_text(contents(size), encoding="utf-8")
        cellveil("check", code=code)


def test_the_deepest_policy_file(cellveil):
    # Within the limit it is read, and refused only because no setting is a list of lists.
    for depth, words in ((32, b"null_values"), (33, b"32")):
        Path("cellveil.toml").write_text(f"null_values = {'[' * depth}{']' * depth}")
        assert words in cellveil("check", code=3).stderr


def test_endless_files_are_refused(cellveil):
    cellveil("check --config /dev/zero", code=3)
    cellveil("key list file:/dev/zero", code=3)
    cellveil("search-tokens siv", code=1, stdin=b"x" * (16 * MIB + 1))
    cellveil("protect /dev/zero --encoding utf-8 --no-header", {"1": "siv"}, code=1)


def test_a_key_list_is_never_cut_short(cellveil):
    pq.write_table(pa.table({"v": [1]}), "t.parquet")
    entry = b"kf:" + base64.b64encode(bytes(range(32)))
    # Cut after 32 of its 44 characters, the entry would be another, valid key.
    for size, code in ((MIB, 0), (MIB + 1, 4), (MIB + 12, 4)):
        Path("keys").write_bytes(entry.rjust(size))
        cellveil("parquet encrypt t.parquet -o out --footer-key kf --key-list-file keys", code=code)
