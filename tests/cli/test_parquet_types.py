"""Floats, timestamps and UUIDs in Parquet, which the component spells."""

import json
import random
import struct
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

POLICIES = """
version = 2
readable = ["*"]
null_values = ["NULL"]

[policies]
s = { method = "siv" }
g = { method = "gcm" }
h = { method = "hmac" }
uuid = { method = "ff1", format = "uuid" }
time = { method = "ff1", format = "timestamp", precision = 3 }
loose = { method = "ff1", format = "timestamp" }
shift = { method = "ff1", format = "date_shift", max_days = 90 }

[policies.decimal]
method = "ff1"
format = "decimal"
scale = 2
small_values = "allow"
mask = { show_last = 2 }

[policies.prefixed]
method = "ff1"
format = "decimal"
scale = 2
small_values = "allow"
key_version = "prefix"
"""
ID = UUID("3f2b8c1e-9d4a-4c6b-8e21-7a5f0c9d1b34")
WALL = datetime(2024, 10, 27, 0, 30, 15, 250_000)
INSTANT = WALL.replace(tzinfo=UTC)
# Each with its text in a CSV file, and the policy whose tokens keep its type.
COLUMNS = {
    "double": (pa.float64(), -123456.25, "-123456.25", "decimal"),
    "float": (pa.float32(), 917.75, "917.75", "decimal"),
    "uuid": (pa.uuid(), ID.bytes, str(ID), "uuid"),
    **{
        f"{unit}_{kind}": (pa.timestamp(unit, zone), value, f"2024-10-27T00:30:15.25{z}", "time")
        for unit in ("ms", "us", "ns")
        for kind, zone, value, z in [
            ("wall", None, WALL, ""),
            ("utc", "Europe/Berlin", INSTANT, "Z"),
        ]
    },
}


@pytest.fixture(autouse=True)
def table(cellveil):
    Path("cellveil.toml").write_text(POLICIES)
    table = pa.table({name: pa.array([row[1], None], row[0]) for name, row in COLUMNS.items()})
    pq.write_table(table, "in.parquet")
    return table


def protect_csv(cellveil, cells, columns, flags=""):
    csv = f"{','.join(cells)}\n{','.join(cells.values())}\n".encode()
    tokens = cellveil(f"protect - {flags}", columns, stdin=csv).stdout.decode().splitlines()[1]
    return dict(zip(cells, tokens.split(","), strict=True))


def round_trip(cellveil, columns, flags=""):
    cellveil(f"protect in.parquet -o safe.parquet {flags}", columns)
    cellveil(f"reveal safe.parquet -o back.parquet {flags}", columns)
    assert pq.read_table("back.parquet").equals(pq.read_table("in.parquet"), check_metadata=True)
    assert pq.read_metadata("back.parquet").schema.equals(pq.read_metadata("in.parquet").schema)
    assert duckdb.sql("SELECT count(COLUMNS(*)::VARCHAR) FROM 'safe.parquet'").fetchall()[0][0] > 0
    return pq.read_table("safe.parquet")


@pytest.mark.parametrize("policy", ["s", "h"])
def test_tokens_are_those_of_the_same_values_in_csv(cellveil, policy):
    columns = dict.fromkeys(COLUMNS, policy)
    cellveil("protect in.parquet -o safe.parquet", columns)
    expected = protect_csv(cellveil, {name: row[2] for name, row in COLUMNS.items()}, columns)
    assert pq.read_table("safe.parquet").to_pylist() == [expected, dict.fromkeys(COLUMNS)]


@pytest.mark.parametrize("version", ["version = 2\nreadable = ['*']", ""])
def test_revealing_restores_the_type(cellveil, version):
    Path("cellveil.toml").write_text(version)
    safe = round_trip(cellveil, dict.fromkeys(COLUMNS, "gcm"))
    assert set(safe.drop_columns("uuid").schema.types) == {pa.string()}


def test_ff1_keeps_the_type_and_gives_the_tokens_of_csv(cellveil, table):
    columns = {name: row[3] for name, row in COLUMNS.items()}
    safe = round_trip(cellveil, columns)
    assert safe.schema == table.schema
    expected = protect_csv(cellveil, {name: row[2] for name, row in COLUMNS.items()}, columns)
    read = {"decimal": float, "uuid": UUID, "time": datetime.fromisoformat}
    for name, token in safe.to_pylist()[0].items():
        same = pa.scalar(read[columns[name]](expected[name]), COLUMNS[name][0]).as_py()
        assert token == same != table[name][0].as_py()


@pytest.mark.parametrize("policy", ["time", "loose"])
def test_tokens_that_end_in_zeros_come_back(cellveil, policy):
    chance = random.Random(5)
    digits = [chance.randrange(10**12) // 10 ** (n % 4) * 10 ** (n % 4) for n in range(400)]
    times = {
        unit: pa.array(digits, pa.timestamp("ms")).cast(pa.timestamp(unit)) for unit in ("ms", "ns")
    }
    pq.write_table(pa.table({**times, "d": [n / 100 for n in digits]}), "in.parquet")
    round_trip(cellveil, {"ms": policy, "ns": policy, "d": "decimal"})


def test_reprotecting_moves_between_tokens_of_either_type(cellveil, table):
    cellveil("protect in.parquet -o safe.parquet", {"double": "g"})
    steps = [("g", "decimal", pa.float64()), ("decimal", "prefixed", pa.string())]
    for old, new, stored in steps:
        cellveil(f"reprotect safe.parquet -o safe.parquet --to double={new}", {"double": old})
        assert pq.read_schema("safe.parquet").field("double").type == stored
        cellveil("reveal safe.parquet -o back.parquet", {"double": new})
        assert pq.read_table("back.parquet").equals(table)


def test_a_masked_float_is_text(cellveil):
    cellveil("protect in.parquet -o safe.parquet", {"double": "decimal"})
    cellveil("reveal safe.parquet --masked -o masked.parquet", {"double": "decimal"})
    assert pq.read_table("masked.parquet")["double"][0].as_py().endswith("**.25")


def test_every_float_comes_back_bit_for_bit(cellveil):
    doubles = [0.1 + 0.2, -0.0, 5e-324, 1.7976931348623157e308, float("-inf"), float("nan")]
    # The bytes of the first spell a null value.
    floats = [*struct.unpack("<f", b"NULL"), 0.1, 1e-45, 3e38, float("inf"), -0.0]
    table = pa.table({"d": doubles, "f": pa.array(floats, pa.float32())})
    pq.write_table(table, "in.parquet")
    cellveil("protect in.parquet -o safe.parquet", {"d": "s", "f": "s"})
    assert "NULL" not in pq.read_table("safe.parquet")["f"].to_pylist()
    cellveil("reveal safe.parquet -o back.parquet", {"d": "s", "f": "s"})
    for name, column in zip("df", pq.read_table("back.parquet").columns, strict=True):
        assert column.to_numpy().tobytes() == table[name].to_numpy().tobytes()


def test_a_float_that_cannot_hold_its_token_is_a_bad_cell(cellveil):
    pq.write_table(pa.table({"d": [123456.5, 12345678901234568.0]}), "in.parquet")
    told = cellveil("protect in.parquet -o safe.parquet", {"d": "decimal"}, code=1).stderr
    assert b"row 2" in told and b"12345" not in told


def test_int96_is_an_instant_of_any_year(cellveil):
    times = pa.array(
        [INSTANT, datetime(1969, 12, 31, 23, 59, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC)]
    )
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    pq.write_table(pa.table({"t": times}), "in.parquet", **options)
    safe = round_trip(cellveil, {"t": "s"})
    for row, text in [(0, COLUMNS["ns_utc"][2]), (2, "9999-01-01T00:00:00Z")]:
        assert safe["t"][row].as_py() == protect_csv(cellveil, {"t": text}, {"t": "s"})["t"]
    assert duckdb.sql("SELECT max(year(t)) FROM 'back.parquet'").fetchall() == [(9999,)]
    pq.write_table(pa.table({"t": times[:2]}), "in.parquet", **options)
    round_trip(cellveil, {"t": "time"})
    assert pq.read_metadata("safe.parquet").schema.column(0).physical_type == "INT96"


def test_timestamps_shift_by_whole_days_under_a_uuid_as_in_csv(cellveil):
    flags = "--context us_utc=uuid"
    shifted = round_trip(cellveil, {"us_utc": "shift"}, flags)["us_utc"][0].as_py()
    cells = {name: COLUMNS[name][2] for name in ("us_utc", "uuid")}
    token = protect_csv(cellveil, cells, {"us_utc": "shift"}, flags)["us_utc"]
    assert shifted == datetime.fromisoformat(token) != INSTANT


def test_uuids_of_version_1_keep_the_tokens_of_their_bytes(cellveil, table):
    policy = 'policies.old = { method = "siv" }'
    Path("cellveil.toml").write_text(policy)
    told = cellveil("protect in.parquet -o safe.parquet", {"uuid": "old"}).stderr
    assert b"protected as bytes" in told
    pq.write_table(pa.table({"uuid": [ID.bytes, None]}), "bytes.parquet")
    cellveil("protect bytes.parquet -o bytes.parquet", {"uuid": "old"})
    assert pq.read_table("safe.parquet")["uuid"] == pq.read_table("bytes.parquet")["uuid"]
    upgraded = policy.replace(" }", ", edition = 1 }")
    Path("cellveil.toml").write_text(f"version = 2\nreadable = ['*']\n{upgraded}")
    cellveil("reveal safe.parquet -o back.parquet", {"uuid": "old"})
    assert pq.read_table("back.parquet").equals(table)


@pytest.mark.parametrize(("is_int96", "code"), [(True, 3), (False, 0)])
def test_early_instants_in_the_legacy_calendar_are_refused(cellveil, is_int96, code):
    times = {"t": [datetime(1899, 12, 31, tzinfo=UTC)]}
    table = pa.table(times, metadata={"org.apache.spark.version": "3.0.1"})
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=is_int96)
    told = cellveil("protect in.parquet", {"t": "s"}, code=code).stderr
    assert (b"int96RebaseModeInWrite" in told) == is_int96


def test_a_variant_is_one_column_to_the_rules(cellveil):
    duckdb.sql("COPY (SELECT {'email': 'a@example.org'}::VARIANT AS v, 'x' AS w) TO 'in.parquet'")
    for rule in ("v", "v.email", "v*"):
        rules = f"version = 2\nreadable = ['w']\ncolumns = {{ {json.dumps(rule)} = 'gcm' }}"
        Path("cellveil.toml").write_text(rules)
        assert b"is a VARIANT" in cellveil("protect in.parquet", code=3).stderr
    Path("cellveil.toml").write_text("version = 2\nreadable = ['v']\ncolumns.w = 'gcm'")
    round_trip(cellveil, None)
