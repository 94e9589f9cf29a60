"""Parquet that pyarrow and DuckDB write and read."""

import json
import random
import re
import shutil
import uuid
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"

TYPED = {
    "text": ("text", pa.string(), ["José Núñez", ""]),
    "large": ("text", pa.large_string(), ["王小明", "Li"]),
    "category": ("text", pa.dictionary(pa.int8(), pa.string()), ["Anna", "Anna"]),
    "i8": ("integer", pa.int8(), [-128, 127]),
    "u16": ("integer", pa.uint16(), [0, 65535]),
    "i32": ("integer", pa.int32(), [-(2**31), 46]),
    "u32": ("integer", pa.uint32(), [2**32 - 1, 7]),
    "i64": ("integer", pa.int64(), [-(2**63), 2**63 - 1]),
    "u64": ("integer", pa.uint64(), [2**64 - 1, 1]),
    "money": ("decimal", pa.decimal128(9, 2), [Decimal("-12.50"), Decimal("0.05")]),
    "huge": ("decimal", pa.decimal128(38, 0), [Decimal(10**38 - 1), Decimal(-128)]),
    "day": ("date", pa.date32(), [date(1980, 2, 29), date(1, 1, 1)]),
    "blob": ("siv", pa.binary(), [b"\xff\x00", b""]),
}


def round_trip(cellveil, table, columns, flags="", **options):
    """Checks that everything comes back, and returns the protected table."""
    pq.write_table(table, "in.parquet", **options)
    cellveil(f"protect in.parquet -o safe.parquet {flags}", columns)
    cellveil(f"reveal safe.parquet -o back.parquet {flags}", columns)
    assert pq.read_table("back.parquet").equals(pq.read_table("in.parquet"), check_metadata=True)
    before, after = pq.read_metadata("in.parquet"), pq.read_metadata("back.parquet")
    assert after.schema.equals(before.schema) and after.metadata == before.metadata
    safe = pq.read_table("safe.parquet")
    assert len(duckdb.sql("SELECT COLUMNS(*)::VARCHAR FROM 'safe.parquet'").fetchall()) == len(safe)
    return safe


def typed_table():
    return pa.table({name: pa.array([*rows, None], t) for name, (_, t, rows) in TYPED.items()})


@pytest.mark.parametrize("as_integer", [False, True])
def test_matching_formats_keep_the_type_and_give_the_tokens_of_csv(cellveil, as_integer):
    columns = {name: policy for name, (policy, _, _) in TYPED.items()}
    safe = round_trip(cellveil, typed_table(), columns, store_decimal_as_integer=as_integer)
    assert safe.schema == typed_table().schema
    for name in ["text", "i32", "i64", "money", "day"]:
        csv = f"a\n{TYPED[name][2][0]}\n".encode()
        token = cellveil("protect -", {"a": columns[name]}, stdin=csv).stdout.decode()
        assert token == f"a\n{safe[name][0].as_py()}\n" != csv.decode()


def test_types_come_back_where_tokens_have_another(cellveil):
    table = typed_table().replace_schema_metadata({"owner": "sales"})
    table = table.append_column("uuid", pa.array([uuid.UUID(int=5).bytes] * 3, pa.uuid()))
    table = table.append_column("fixed", pa.array([b"abc"] * 3, pa.binary(3)))
    table = table.append_column("json", pa.array(['{"a": 1}'] * 3, pa.json_()))
    columns = dict.fromkeys(table.column_names, "gcm")
    moment = pa.array([datetime(2024, 1, 31)] * 3, pa.timestamp("s", "Asia/Tokyo"))
    safe = round_trip(cellveil, table.append_column("at", moment), columns)
    assert {safe[name].type for name in ["i8", "money", "day", "json", "category"]} == {pa.string()}
    assert safe["uuid"].type == safe["fixed"].type == pa.binary()
    assert safe["at"].type.tz == "Asia/Tokyo" and safe.schema.metadata[b"owner"] == b"sales"
    assert safe["i8"][2].as_py() is None

    cellveil("reprotect safe.parquet -o safe.parquet --to day=siv --to i32=integer", columns)
    cellveil("reveal safe.parquet -o back.parquet", {**columns, "day": "siv", "i32": "integer"})
    assert pq.read_table("back.parquet").equals(pq.read_table("in.parquet"))


@pytest.mark.parametrize("compliant", [True, False])
def test_nested_fields_go_by_dotted_path(cellveil, compliant):
    user = pa.struct([("name", pa.string()), ("ids", pa.list_(pa.int64())), ("age", pa.int8())])
    users = [[{"name": "Anna", "ids": [1, None], "age": 3}, None], None, [], [{"ids": []}]]
    tags = [[("home", 5550101234)], None, [], [("work", None)]]
    table = pa.table(
        {
            "users": pa.array(users, pa.list_(user)),
            "tags": pa.array(tags, pa.map_(pa.string(), pa.int64())),
            "id": [1, None, 3, 4],
        }
    )
    columns = {"users.name": "text", "users.ids": "gcm", "tags.value": "siv"}
    flags = "--context users.ids=id"
    safe = round_trip(cellveil, table, columns, flags, use_compliant_nested_type=compliant)
    first = safe["users"][0].as_py()[0]
    assert first["name"] != "Anna" and first["ids"][0].startswith("G") and first["age"] == 3
    assert b"users.name" in cellveil("protect in.parquet", {"users": "gcm"}, code=3).stderr
    assert b'"id" as its context' in cellveil("reveal safe.parquet", columns, code=3).stderr
    assert b"is the context" in cellveil("protect safe.parquet", {"id": "gcm"}, code=3).stderr


@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_row_groups_and_codecs_survive(cellveil, codec):
    table = pa.table({"id": range(12_000), "name": [f"Name {n}" for n in range(12_000)]})
    options = {"row_group_size": 5000, "data_page_version": "2.0", "write_page_index": True}
    round_trip(cellveil, table, {"name": "text"}, compression=codec, **options)

    def layout(name):
        groups = pq.read_metadata(name).to_dict()["row_groups"]
        return [(g["num_rows"], [c["compression"] for c in g["columns"]]) for g in groups]

    assert layout("safe.parquet") == layout("back.parquet") == layout("in.parquet")
    assert pq.read_metadata("safe.parquet").row_group(2).column(0).has_column_index
    assert len(duckdb.sql("FROM 'safe.parquet' WHERE id > 10999").fetchall()) == 1000


def test_no_value_stays_in_statistics_indexes_or_sort_order(cellveil):
    table = pa.table({"id": range(500), "name": [f"Marker{n:04}" for n in range(500)]})
    order = [pq.SortingColumn(0), pq.SortingColumn(1)]
    options = {"compression": "none", "write_page_index": True, "sorting_columns": order}
    safe = round_trip(cellveil, table, {"name": "text"}, **options)
    assert b"Marker" in Path("in.parquet").read_bytes()
    assert b"Marker" not in Path("safe.parquet").read_bytes()
    group = pq.read_metadata("safe.parquet").row_group(0)
    assert group.column(1).statistics.min == min(safe["name"].to_pylist())
    assert group.sorting_columns == (order[0],)


def test_bloom_filters_from_duckdb_hold_tokens_and_not_values(cellveil):
    rows = "SELECT 'Name ' || i % 50 AS name, 'c' || i % 50 AS code FROM range(5000) t(i)"
    duckdb.sql(f"COPY ({rows}) TO 'in.parquet'")
    cellveil("protect in.parquet -o safe.parquet", {"name": "siv"})
    token = pq.read_table("safe.parquet")["name"][0].as_py()

    def excludes(file, column, value):
        probe = f"parquet_bloom_probe('{file}.parquet', '{column}', '{value}')"
        return duckdb.sql(f"SELECT bloom_filter_excludes FROM {probe}").fetchall()[0][0]

    assert not excludes("in", "name", "Name 0") and excludes("safe", "name", "Name 0")
    assert not excludes("safe", "name", token)
    assert not excludes("safe", "code", "c7") and excludes("safe", "code", "c77")


def test_schemas_of_pandas_and_spark_follow_the_tokens(cellveil):
    frame = pd.DataFrame({"n": pd.array([*range(299), None], "Int64"), "kind": "a"})
    frame["kind"] = frame["kind"].astype("category")
    table = pa.Table.from_pandas(frame)
    fields = [{"name": "n", "type": "long"}, {"name": "kind", "type": "string"}]
    spark = json.dumps({"type": "struct", "fields": fields})
    table = table.replace_schema_metadata({**table.schema.metadata, SPARK_SCHEMA: spark})
    round_trip(cellveil, table, {"n": "gcm", "kind": "gcm"})
    assert pd.read_parquet("safe.parquet")["kind"].nunique() == 300
    patched = json.loads(pq.read_metadata("safe.parquet").metadata[SPARK_SCHEMA])
    assert [field["type"] for field in patched["fields"]] == ["string", "string"]
    pd.testing.assert_frame_equal(pd.read_parquet("back.parquet"), frame)


def test_columns_can_be_protected_and_revealed_one_at_a_time(cellveil):
    pq.write_table(pa.table({"a": [1], "b": [date(2000, 1, 1)]}), "in.parquet")
    data = Path("in.parquet").read_bytes()
    for command, column in [("protect", "a"), ("protect", "b"), ("reveal", "a"), ("reveal", "b")]:
        data = cellveil(f"{command} -", {column: "gcm"}, stdin=data).stdout
        pq.read_table(pa.BufferReader(data)).validate(full=True)
    assert pq.read_table(pa.BufferReader(data)).equals(pq.read_table("in.parquet"))


def test_a_file_with_the_first_format_of_the_record_still_opens(cellveil):
    shutil.copytree(Path(__file__).with_name("golden"), ".", dirs_exist_ok=True)
    cellveil("reveal record-1.parquet -o back.parquet")
    assert pq.read_table("back.parquet").to_pydict() == {
        "id": [1, 2],
        "name": ["José Núñez", "UNKNOWN"],
        "born": ["01/02/1990", None],
        "code": ["0123456", "7654321"],
        "salary": [52000, None],
    }


def test_the_record_refuses_runs_that_would_give_garbage(cellveil):
    columns = {"n": "integer"}
    round_trip(cellveil, pa.table({"n": [1234567]}), columns)
    assert b"protected already" in cellveil("protect safe.parquet", columns, code=1).stderr
    assert b"another key" in cellveil("reveal safe.parquet", columns, code=4, key="22").stderr
    assert b'"integer"' in cellveil("reveal safe.parquet", {"n": "decimal"}, code=4).stderr
    cellveil("reveal safe.parquet --masked -o masked.parquet", columns)
    assert pq.read_table("masked.parquet")["n"].to_pylist() == ["*****67"]
    assert b"masked values" in cellveil("reveal masked.parquet", columns, code=1).stderr
    cellveil("protect back.parquet", columns)


def test_the_record_refuses_another_key_of_the_same_version(cellveil):
    policy = 'method = "ff1", format = "digits", key = "k", key_version = "prefix"'
    Path("cellveil.toml").write_text(
        f'keys.k = "file:k"\npolicies.p = {{ {policy} }}\ncolumns.n = "p"'
    )
    cellveil("key new")
    cellveil("check --pin")
    backup = Path("k").read_bytes()
    assert b"check --pin" in cellveil("key rotate").stderr
    round_trip(cellveil, pa.table({"n": ["1234567"]}), None)
    cellveil("key rotate")
    cellveil("reveal safe.parquet")
    Path("k").write_bytes(backup)
    cellveil("key rotate")
    assert b"another key" in cellveil("reveal safe.parquet", code=4).stderr


@pytest.mark.parametrize(
    "method", ['"siv"', '"gcm"', '"ff1", format = "digits", key_version = "prefix"']
)
def test_a_file_outlives_a_key_version_that_it_does_not_use(cellveil, method):
    policy = f'policies.p = {{ key = "k", method = {method} }}'
    Path("cellveil.toml").write_text(f'keys.k = "file:k"\n{policy}\ncolumns.n = "p"')
    cellveil("key new")
    cellveil("key rotate")
    round_trip(cellveil, pa.table({"n": ["1234567"]}), None)
    # As a key service does when it destroys a version.
    keyset = json.loads(Path("k").read_text())
    Path("k").write_text(json.dumps({**keyset, "keys": keyset["keys"][1:]}))
    revealed = cellveil("reveal safe.parquet").stdout
    assert pq.read_table(pa.BufferReader(revealed))["n"].to_pylist() == ["1234567"]


@pytest.mark.parametrize(
    "policy, value, flags, other",
    [
        ("text", "UNKNOWN", "--null-value UNKNOWN", "--null-value unknown"),
        ("date", "01/02/1990", "--date-format MM/DD/YYYY", "--date-format DD/MM/YYYY"),
        ("decimal", "1,250", "--decimal-mark ,", "--decimal-mark ."),
    ],
)
def test_the_record_refuses_another_reading_of_the_cells(cellveil, policy, value, flags, other):
    round_trip(cellveil, pa.table({"v": [value]}), {"v": policy}, flags)
    for wrong in ("", other):
        said = cellveil(f"reveal safe.parquet {wrong}", {"v": policy}, code=3).stderr.decode()
        assert "was protected with" in said and f'"{flags.split()[1]}"' in said


def test_the_record_refuses_a_later_setting_that_would_misread_a_token(cellveil):
    columns = {"n": "integer", "d": "decimal"}
    safe = round_trip(cellveil, pa.table({"n": [1234567], "d": ["1.250"]}), columns)
    cellveil("reveal safe.parquet --null-value N/A", columns)
    for flag, cause in ((f"--null-value {safe['n'][0]}", b"row 1"), ("--decimal-mark ,", b"none")):
        assert cause in cellveil(f"reveal safe.parquet {flag}", columns, code=3).stderr


def test_a_protected_column_without_a_rule_is_noted(cellveil):
    round_trip(cellveil, pa.table({"a": [1], "b": [2]}), {"a": "gcm", "b": "gcm"})
    said = cellveil("reveal safe.parquet", {"a": "gcm"}).stderr
    assert b'protected column "b"' in said and b'protected column "a"' not in said


def test_reprotecting_records_no_null_value_that_the_column_never_had(cellveil):
    round_trip(cellveil, pa.table({"a": ["x"]}), {"a": "gcm"})
    cellveil("reprotect safe.parquet -o moved.parquet --null-value N/A", {"a": "gcm"})
    cellveil("reveal moved.parquet -o again.parquet", {"a": "gcm"})
    assert pq.read_table("again.parquet")["a"].to_pylist() == ["x"]


def test_numbers_as_text_keep_their_padding(cellveil):
    padded = ["1234567   ", "  1,234,567.50 ", " 1 234 567,5"]
    safe = round_trip(cellveil, pa.table({"d": padded}), {"d": "decimal"})
    for token, value in zip(safe["d"].to_pylist(), padded, strict=True):
        assert token != value and re.sub(r"\d", "0", token) == re.sub(r"\d", "0", value)


def test_bad_cell_has_its_row_and_may_become_null(cellveil):
    phones = ["5550101234"] * 9000 + [None, "Marker"]
    schema = pa.schema([("a", pa.string()), pa.field("b", pa.string(), nullable=False)])
    table = pa.table([phones, [phone or "" for phone in phones]], schema=schema)
    pq.write_table(table, "in.parquet", row_group_size=4500)
    said = cellveil("protect in.parquet -o out.parquet", {"a": "digits"}, code=1).stderr
    assert b'in.parquet, row 9002, column "a"' in said and b"Marker" not in said
    lenient = "protect in.parquet -o out.parquet --on-error null --json"
    assert b"cannot hold a null" in cellveil(lenient, {"b": "digits"}, code=1).stderr
    assert not Path("out.parquet").exists()
    [column] = json.loads(cellveil(lenient, {"a": "digits"}).stdout)["columns"]
    assert [failure["row"] for failure in column["failures"]] == [9002]
    assert pq.read_table("out.parquet")["a"].null_count == 2


def test_empty_tables_and_null_columns_pass_and_other_types_are_refused(cellveil):
    round_trip(cellveil, pa.table({"a": pa.array([], pa.int32())}), {"a": "gcm"})
    table = pa.table({"a": pa.nulls(1), "f": [True], "t": [datetime(2024, 1, 31).time()]})
    round_trip(cellveil, table, {"a": "gcm"})
    for name in "ft":
        assert b"cast it" in cellveil("protect in.parquet", {name: "gcm"}, code=3).stderr


def test_partitioned_folder_from_duckdb_goes_through_init(cellveil):
    Path("cellveil.toml").unlink()
    rows = """SELECT i % 3 AS region, {'email': 'u' || i || '@example.com'} AS contact,
        DATE '1980-01-01' + i::INT AS dob, 5550100000 + i AS phone, i / 2 AS salary
        FROM range(100) t(i)"""
    duckdb.sql(f"COPY ({rows}) TO 'in' (FORMAT parquet, PARTITION_BY region)")
    report = json.loads(cellveil("init in --json").stdout)
    protected = [column["column"] for column in report["columns"]]
    assert protected == ["contact.email", "dob", "phone", "salary"]
    assert report["left_alone"] == ["region"]
    cellveil("protect in -o safe")
    cellveil("reveal safe -o back")

    def read(folder):
        return duckdb.sql(f"FROM '{folder}/*/*.parquet' ORDER BY salary").fetchall()

    assert read("back") == read("in") != read("safe")


def test_damaged_file_gives_a_message_and_no_output(cellveil):
    names = [f"Marker {n}" for n in range(40)]
    pq.write_table(pa.table({"name": names, "id": range(40)}), "in.parquet", compression="none")
    whole, rng, codes = Path("in.parquet").read_bytes(), random.Random(7), set()
    for _ in range(150):
        data = bytearray(whole)
        for _ in range(3):
            data[rng.randrange(len(data))] = rng.randrange(256)
        Path("bad.parquet").write_bytes(data[: rng.choice([None, None, len(data) // 2])])
        done = cellveil("protect bad.parquet -o out.parquet", {"name": "siv"}, code=None)
        assert b"Marker" not in done.stderr and Path("out.parquet").exists() == (
            not done.returncode
        )
        Path("out.parquet").unlink(missing_ok=True)
        codes.add(done.returncode)
    assert 1 in codes and codes <= {0, 1, 3}


def test_early_dates_in_the_legacy_calendar_of_spark_are_refused(cellveil):
    def write(day):
        table = pa.table({"day": [None, day], "name": ["a", "b"]})
        legacy = table.replace_schema_metadata({"org.apache.spark.legacyDateTime": ""})
        pq.write_table(legacy, "in.parquet")

    def refused(arguments, columns):
        done = cellveil(f"{arguments} in.parquet -o out.parquet", columns, code=None)
        assert b"datetimeRebaseModeInWrite=CORRECTED" in done.stderr and b"row 2" in done.stderr
        assert done.returncode and not Path("out.parquet").exists()

    write(date(1582, 10, 14))
    refused("reveal", {"day": "date"})
    refused("protect --on-error null", {"day": "siv"})
    refused("protect --context name=day", {"name": "siv"})
    cellveil("protect in.parquet -o names.parquet", {"name": "siv"})
    write(date(1582, 10, 15))
    cellveil("protect in.parquet -o days.parquet", {"day": "siv"})
    wide = 'wide = { method = "ff1", format = "date", min = "1000-01-01", max = "9999-12-31" }'
    Path("cellveil.toml").write_text(f"[policies]\n{wide}\n")
    token = cellveil("protect -", {"a": "wide"}, stdin=b"a\n1000-01-01\n").stdout.split()[1]
    assert token > b"1583"
    write(date.fromisoformat(token.decode()))
    refused("reveal", {"day": "wide"})


@pytest.mark.parametrize("command", ["protect", "reveal"])
def test_a_number_in_text_that_is_not_utf8_is_a_bad_cell_and_not_an_empty_one(cellveil, command):
    pq.write_table(pa.table({"v": pa.array([b"12\xa0345"]).view(pa.string())}), "in.parquet")
    told = cellveil(f"{command} in.parquet -o out.parquet", {"v": "integer"}, code=1).stderr
    assert b"row 1" in told and b"null_values" not in told
