"""Small Parquet files that stand for huge ones are handled or refused in little memory."""

import base64
import gzip
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import BINARY, CAPPED, environment
from crafted import (
    DELTA_LENGTHS,
    DELTA_PREFIXES,
    DICTIONARY,
    GZIP,
    PLAIN,
    REPEATED,
    ZSTD,
    page,
    sized,
    varint,
    write,
    write_file,
)

MIB = 1 << 20
KEYS = "--key-list-file keys.txt"
PROTECT = "protect in.parquet -o out.parquet --column v=siv"
ENCRYPT = f"parquet encrypt in.parquet -o out.parquet --footer-key k {KEYS}"
# A child's peak starts at its parent's, so the command needs a small parent.
MEASURE = """
import resource, subprocess, sys
code = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""


@pytest.fixture
def within_500_mb(cellveil):
    Path("keys.txt").write_text(f"k:{base64.b64encode(bytes(16)).decode()}")

    def run(arguments, code):
        command = [*CAPPED, sys.executable, "-c", MEASURE, BINARY, *arguments.split()]
        done = subprocess.run(command, capture_output=True, env=environment())
        assert done.returncode == code, done.stderr
        assert int(done.stdout.split()[-1]) * 1024 < 500e6
        return done.stderr.decode()

    return run


def run_of(count, value):
    return varint(count * 2) + bytes([value])


def constant_lengths(count):
    return varint(1 << 31) + varint(1) + varint(count) + bytes(3)


def long_list(count):
    levels = sized(run_of(1, 0) + run_of(count - 1, 1)) + sized(run_of(count, 1))
    pages = page(sized(b"x"), 1) + page(levels + b"\1" + run_of(count, 0), count, DICTIONARY)
    write(pages, count, rows=1, repetition=REPEATED)


MOST = 2**31 - 1
CRAFTED = {
    "a page's size": lambda: write(page(b"junk", 1, PLAIN, MOST), 1, codec=ZSTD),
    "a stream past its size": lambda: write(
        page(gzip.compress(bytes(MIB)) * 1200, 1, PLAIN, 4), 1, codec=GZIP
    ),
    "a dictionary's count": lambda: write(page(sized(b"x"), MOST) + page(b"\0", 1, DICTIONARY), 1),
    "a count of lengths": lambda: write(page(constant_lengths(MOST), 1, DELTA_LENGTHS), 1),
    "a count of suffixes": lambda: write(
        page(constant_lengths(1)[:-2] + constant_lengths(MOST), 1, DELTA_PREFIXES), 1
    ),
    "one endless list": lambda: long_list(MOST),
}


@pytest.mark.parametrize("name", CRAFTED)
def test_a_size_that_a_file_only_states_is_refused(within_500_mb, name):
    CRAFTED[name]()
    for command in (PROTECT, ENCRYPT):
        assert 'column "v"' in within_500_mb(command, 1)


@pytest.mark.parametrize(("depth", "name", "leaves"), [(30_000, 1, 1), (1, 100_000, 10_000)])
def test_a_schema_that_expands_is_refused(within_500_mb, depth, name, leaves):
    groups = [{3: 0, 4: b"g" * name, 5: 1}] * (depth - 1) + [{3: 0, 4: b"g" * name, 5: leaves}]
    schema = [{4: b"root", 5: 1}, *groups, *({1: 6, 3: 0, 4: b"%d" % n} for n in range(leaves))]
    write_file(b"", {1: 1, 2: schema, 3: 0})
    for command in (PROTECT, ENCRYPT, "parquet inspect in.parquet"):
        assert "the schema" in within_500_mb(command, 1)


def test_a_long_list_within_the_limit_is_handled(within_500_mb):
    long_list(100_000)
    within_500_mb(PROTECT, 0)
    assert len(pq.read_table("out.parquet")["v"][0]) == 100_000


def write_repeated(count, **options):
    value = pa.array([b"x" * MIB])
    if options:
        column = pa.chunked_array([value] * count)
    else:
        column = pa.DictionaryArray.from_arrays(pa.array([0] * count, pa.int8()), value)
    options |= {"compression": "zstd", "store_schema": False, "write_statistics": False}
    pq.write_table(pa.table({"v": column}), "in.parquet", **options)
    assert Path("in.parquet").stat().st_size < 2000


DELTA = {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY", "data_page_size": 8 * MIB}


@pytest.mark.parametrize("options", [{}, DELTA], ids=["dictionary", "delta"])
def test_a_large_value_that_repeats_is_handled_in_small_batches(within_500_mb, options):
    write_repeated(600, **options)
    within_500_mb(ENCRYPT, 0)
    within_500_mb(f"parquet decrypt out.parquet -o back.parquet {KEYS}", 0)
    assert pq.read_metadata("back.parquet").num_rows == 600
    Path("cellveil.toml").unlink()
    within_500_mb("init in.parquet", 0)


def test_tokens_that_do_not_compress_wait_outside_memory(within_500_mb):
    write_repeated(40)
    within_500_mb("protect in.parquet -o out.parquet --column v=gcm", 0)
    within_500_mb("reveal out.parquet -o back.parquet --column v=gcm", 0)
    assert pq.read_table("back.parquet").equals(pq.read_table("in.parquet"))


def test_large_pages_are_held_one_at_a_time(within_500_mb):
    column = pa.chunked_array([pa.array([b"x" * MIB] * 10)] * 24)
    options = {"compression": "zstd", "use_dictionary": False, "data_page_size": 110 * MIB}
    pq.write_table(pa.table({"v": column}), "in.parquet", write_statistics=False, **options)
    within_500_mb(ENCRYPT, 0)


def test_a_value_that_repeats_without_end_is_refused(within_500_mb):
    write_repeated(20_000)
    for command in (PROTECT, ENCRYPT):
        assert "smaller row groups" in within_500_mb(command, 1)


@pytest.mark.parametrize(
    ("version", "encoding"), [("1.0", "DELTA_BYTE_ARRAY"), ("2.0", "DELTA_LENGTH_BYTE_ARRAY")]
)
def test_lists_and_their_contexts_stay_together_across_batches(cellveil, version, encoding):
    lists = [[[f"value {n * k}", None][: k % 3] for k in range(n % 7)] for n in range(6000)]
    contexts = ["c" * 3000 * (n % 2) + str(n) for n in range(6000)]
    table = pa.table({"v": lists, "c": contexts})
    options = {"data_page_version": version, "data_page_size": 5000, "compression": "gzip"}
    pq.write_table(table, "in.parquet", use_dictionary=False, column_encoding=encoding, **options)
    cellveil("protect in.parquet -o safe.parquet --context v=c", {"v": "siv"})
    backwards = list(range(6000))[::-1]
    safe = pq.read_table("safe.parquet").take(backwards)
    pq.write_table(safe, "safe.parquet", row_group_size=1111)
    cellveil("reveal safe.parquet -o back.parquet --context v=c", {"v": "siv"})
    assert pq.read_table("back.parquet").equals(table.take(backwards))
