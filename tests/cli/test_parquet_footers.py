"""What a Parquet file says besides its values: metadata, indexes, checksums and column orders."""

import base64
import json
import shutil
import struct
from datetime import date
from pathlib import Path

import crafted
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

SPARK = "org.apache.spark.sql.parquet.row.metadata"
ENCRYPT = "parquet encrypt in.parquet -o safe.parquet --footer-key k --key-list-file keys.txt"
DECRYPT = "parquet decrypt safe.parquet -o back.parquet --key-list-file keys.txt"


@pytest.fixture(autouse=True)
def keys(cellveil):
    Path("keys.txt").write_text(f"k:{base64.b64encode(bytes(16)).decode()}")


@pytest.fixture(params=["version 1", "version 2", "encrypt"])
def hide(request, cellveil):
    """Takes in.parquet through safe.parquet to back.parquet, and gives the first run's notes."""

    def run(*columns):
        if request.param == "version 2":
            Path("cellveil.toml").write_text("version = 2\nreadable = ['*']")
        if request.param != "encrypt":
            rules = dict.fromkeys(columns, "gcm")
            told = cellveil("protect in.parquet -o safe.parquet", rules).stderr
            cellveil("reveal safe.parquet -o back.parquet", rules)
        else:
            flags = f"--plaintext-footer --column-keys k:{','.join(columns)}"
            told = cellveil(f"{ENCRYPT} {flags}").stderr
            cellveil(DECRYPT)
        return told.decode()

    return run


def about_metadata(told):
    lines = told.splitlines()
    return (next(line for line in lines if words in line) for words in ("dropped", "file metadata"))


def unpacked(name):
    """The file's bytes, and all that is in base64 in its metadata, however deep."""

    def unpack(text):
        yield text
        for word in text.replace(b"\0", b'"').replace(b"\\", b'"').split(b'"'):
            if word.startswith(b"/////"):
                yield from unpack(base64.b64decode(word + b"=="))

    entries = pq.read_metadata(name).metadata.values()
    return b"".join([Path(name).read_bytes(), *(part for text in entries for part in unpack(text))])


def test_the_categories_of_an_enum_leave_the_footer(hide):
    kinds, sizes = pl.Enum(["Marker A", "Marker B", "Marker unused"]), pl.Enum(["S", "M"])
    frame = pl.DataFrame(
        {"kind": ["Marker B", None], "all": [["Marker A"], []], "in": [{"k": "Marker A"}, None]},
        {"kind": kinds, "all": pl.List(kinds), "in": pl.Struct({"k": kinds})},
    ).with_columns(size=pl.Series(["M", "S"], dtype=sizes))
    frame.write_parquet("in.parquet", compression="uncompressed")
    assert b"Marker unused" in unpacked("in.parquet")
    dropped, unread = about_metadata(hide("kind", "all", "in.k"))
    assert b"Marker" not in unpacked("safe.parquet")
    assert "dropped" in dropped and 'column "in.k"' in dropped and 'column "size"' in unread
    back = pl.read_parquet("back.parquet")
    assert back.to_dicts() == frame.to_dicts() == pq.read_table("back.parquet").to_pylist()
    assert back["size"].dtype == sizes


@pytest.mark.parametrize("policy", ["text", "siv", "gcm"])
def test_polars_reads_the_tokens_of_an_enum(cellveil, policy):
    names = [f"Name {n % 200}" for n in range(600)]
    pl.DataFrame({"v": names}, {"v": pl.Enum(names[:200])}).write_parquet("in.parquet")
    cellveil("protect in.parquet -o safe.parquet", {"v": policy})
    tokens = pl.read_parquet("safe.parquet")["v"].to_list()
    assert tokens == pq.read_table("safe.parquet")["v"].to_pylist() and None not in tokens


def test_an_order_of_categories_that_is_lost_is_no_longer_claimed(hide):
    grades = pd.Categorical(["high", "low"], ["low", "high"], ordered=True)
    pd.DataFrame({"grade": grades}).to_parquet("in.parquet")
    assert 'categories of "grade" have lost their order' in hide("grade")
    back = pd.read_parquet("back.parquet")["grade"]
    assert back.tolist() == ["high", "low"] and not back.cat.ordered


def test_an_encrypted_footer_keeps_an_enum_and_claims_no_other_order(cellveil):
    frame = pl.DataFrame({"v": ["high", "low"]}, {"v": pl.Enum(["low", "high"])})
    frame.write_parquet("in.parquet")
    assert b"warning" not in cellveil(ENCRYPT).stderr + cellveil(DECRYPT).stderr
    assert pl.read_parquet("back.parquet").schema == frame.schema
    pd.DataFrame({"v": pd.Categorical(["b", "a"], ordered=True)}).to_parquet("in.parquet")
    assert b"lost their order" in cellveil(ENCRYPT).stderr


def test_an_index_column_is_known_by_its_name_once_the_metadata_is_gone(hide):
    values = ["Marker A", "Marker B"]
    pq.write_table(pa.table({"v": values, "__index_level_0__": values}), "in.parquet")
    hide("v")
    assert b"Marker" not in unpacked("safe.parquet")
    assert pq.read_table("back.parquet").equals(pq.read_table("in.parquet"))


@pytest.mark.parametrize("name", ["account", None])
def test_a_range_index_that_repeats_a_column_is_dropped(hide, name):
    accounts = range(73_000_000, 73_000_021, 7)
    pd.DataFrame({"account": accounts}, pd.RangeIndex(accounts, name=name)).to_parquet("in.parquet")
    assert b"73000000" in unpacked("in.parquet")
    assert "the pandas index" in hide("account")
    assert b"730000" not in unpacked("safe.parquet")
    assert pd.read_parquet("back.parquet").equals(pd.DataFrame({"account": accounts}))


def test_a_rule_for_a_range_index_that_is_no_column_is_refused(cellveil):
    frame = pd.DataFrame({"v": ["a", "b"]}, pd.RangeIndex(7000, 7002, name="account"))
    frame.to_parquet("in.parquet")
    told = cellveil("protect in.parquet", {"account": "siv"}, code=3).stderr
    assert b"pandas index" in told and b"index=True" in told
    frame.to_parquet("in.parquet", index=True)
    cellveil("protect in.parquet -o safe.parquet", {"account": "siv"})
    assert pd.read_parquet("safe.parquet").index.dtype == object


@pytest.mark.parametrize("name", ["email", "login", None])
def test_an_index_column_that_repeats_a_column_follows_it(hide, name):
    emails = [f"Marker{n}@example.org" for n in range(5)]
    index = pd.MultiIndex.from_arrays([emails, list("abcde")], names=[name, "letter"])
    frame = pd.DataFrame({"email": emails}, index)
    frame.to_parquet("in.parquet", compression=None)
    hide("email")
    assert b"Marker" not in unpacked("safe.parquet")
    assert pq.read_table("safe.parquet", columns=["letter"])["letter"].to_pylist() == list("abcde")
    pd.testing.assert_frame_equal(pd.read_parquet("back.parquet"), frame)


@pytest.mark.parametrize("index", [pd.RangeIndex(5, 8, name="line"), pd.Index([9, 4, 6])])
def test_an_index_of_its_own_stays(hide, index):
    frame = pd.DataFrame({"n": [5, 1, 2]}, index)
    frame.to_parquet("in.parquet")
    hide("n")
    pd.testing.assert_frame_equal(pd.read_parquet("back.parquet"), frame)


def test_a_copy_moves_with_its_column_and_cannot_be_its_context(cellveil):
    frame = pd.DataFrame({"v": ["a", "b"]}).set_index("v", drop=False)
    frame.to_parquet("in.parquet")
    told = cellveil("protect in.parquet -o safe.parquet", {"v": "gcm"}).stderr
    assert b'"__index_level_0__" repeats "v"' in told
    cellveil("reprotect safe.parquet -o safe.parquet --to v=siv", {"v": "gcm"})
    safe = pd.read_parquet("safe.parquet")
    assert safe.index.tolist() == safe["v"].tolist() != ["a", "b"]
    # pandas drops the record.
    safe.to_parquet("safe.parquet")
    cellveil("reveal safe.parquet -o back.parquet", {"v": "siv"})
    pd.testing.assert_frame_equal(pd.read_parquet("back.parquet"), frame)
    flag = "--context v=__index_level_0__"
    assert b"context" in cellveil(f"protect in.parquet {flag}", {"v": "gcm"}, code=3).stderr


def test_only_the_type_of_a_column_stays_in_any_schema(hide):
    spark_field = {"name": "v", "type": "string", "metadata": {"ml_attr": {"vals": ["Marker"]}}}
    avro_field = {"name": "v", "type": {"type": "enum", "name": "E", "symbols": ["Marker"]}}
    entries = {
        SPARK: {"type": "struct", "fields": [spark_field]},
        "parquet.avro.schema": {"type": "record", "name": "R", "fields": [avro_field]},
        "huggingface": {"info": {"features": {"v": {"names": ["Marker"], "_type": "ClassLabel"}}}},
        "geo": {"columns": {"v": {"encoding": "WKB", "bbox": ["Marker"]}, "w": {"bbox": [1]}}},
        "profile": {"v": {"min": "Marker"}},
        "iceberg.schema": {"type": "struct", "fields": [{"id": 1, "name": "v", "type": "string"}]},
        "owner": {"team": "sales"},
    }
    field = pa.field("v", pa.int32(), metadata={"PARQUET:field_id": "1", "example": "Marker"})
    schema = pa.schema([field], {key: json.dumps(value) for key, value in entries.items()})
    pq.write_table(pa.table([[7]], schema=schema), "in.parquet")
    dropped, unread = about_metadata(hide("v"))
    assert b"Marker" not in unpacked("safe.parquet")
    assert all(f'"{key}"' in dropped for key in ("ml_attr", "huggingface", "bbox", "example"))
    assert '"bbox" of column "w"' in unread and '"owner"' in unread
    back = pq.read_schema("back.parquet")
    assert back.field("v").metadata == {b"PARQUET:field_id": b"1"}
    assert set(back.metadata) == {SPARK.encode(), b"geo", b"iceberg.schema", b"owner"}


def test_the_bounding_boxes_of_a_geometry_are_encrypted_with_it(cellveil):
    corners = {name: ["box", name] for name in ("xmin", "ymin")}
    geo = {"columns": {"shape": {"encoding": "WKB", "covering": {"bbox": corners}}}}
    table = pa.table({"shape": [b"point"], "box": [{"xmin": 13.377, "ymin": 52.516}]})
    table = table.replace_schema_metadata({"geo": json.dumps(geo)})
    pq.write_table(table, "in.parquet", compression="none")
    cellveil(f"{ENCRYPT} --plaintext-footer --column-keys k:shape")
    assert struct.pack("<d", 52.516) in unpacked("in.parquet")
    assert struct.pack("<d", 52.516) not in unpacked("safe.parquet")


def test_what_the_first_release_left_in_a_footer_goes_when_the_file_is_reprotected(cellveil):
    shutil.copy(Path(__file__).with_name("golden") / "enum-1.parquet", "in.parquet")
    assert b"Marker" in unpacked("in.parquet")
    cellveil("reveal in.parquet -o back.parquet", {"v": "gcm"})
    assert pl.read_parquet("back.parquet")["v"].dtype == pl.Enum(["Marker A", "Marker B"])
    cellveil("reprotect in.parquet -o safe.parquet", {"v": "gcm"})
    assert b"Marker" not in unpacked("safe.parquet")
    cellveil("reveal safe.parquet -o back.parquet", {"v": "gcm"})
    assert pl.read_parquet("back.parquet")["v"].to_list() == ["Marker B", "Marker A"]


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("column", ["a", "b"])
def test_a_page_that_fails_its_checksum_is_refused(cellveil, version, column):
    table = pa.table({name: [f"{name}-value-{n}" for n in range(4)] for name in "ab"})
    options = {"compression": "none", "write_statistics": False, "data_page_version": version}
    pq.write_table(table, "in.parquet", row_group_size=2, write_page_checksum=True, **options)
    cellveil("protect in.parquet -o sound.parquet", {"a": "siv"})
    assert pq.read_table("sound.parquet", page_checksum_verification=True)["b"] == table["b"]
    path = Path("in.parquet")
    path.write_bytes(path.read_bytes().replace(b"%s-value-3" % column.encode(), b"x-value-3"))
    for command in (
        "protect in.parquet -o safe.parquet --column a=siv",
        f"{ENCRYPT} --column-keys k:a",
        "parquet decrypt in.parquet -o safe.parquet --allow-plain",
    ):
        told = cellveil(command, code=1).stderr.decode()
        assert f'column "{column}"' in told and "row group 2 fails its checksum" in told
        assert not Path("safe.parquet").exists()


@pytest.mark.parametrize("name", ["v", "v.value", "v.typed_value.email.typed_value", "v.email"])
def test_a_variant_is_refused_by_name_and_copied_without_a_rule(cellveil, name):
    rows = "SELECT {'email': 'a@example.org'}::VARIANT AS v, 'x' AS w"
    duckdb.sql(f"COPY ({rows}) TO 'in.parquet' (SHREDDING {{'v': 'STRUCT(email VARCHAR)'}})")
    told = cellveil("protect in.parquet -o safe.parquet", {name: "siv"}, code=3).stderr
    assert b'column "v": the column is a VARIANT' in told
    cellveil("protect in.parquet -o safe.parquet", {"w": "siv"})
    assert duckdb.sql("SELECT v.email::VARCHAR FROM 'safe.parquet'").fetchall() == [
        ("a@example.org",)
    ]


def test_a_variant_that_only_spark_declares_is_refused_and_old_tokens_in_one_reveal(cellveil):
    table = pa.table({"v": [{"value": b"\x0c\x07", "metadata": b"\x01\0\0"}]})
    pq.write_table(table, "in.parquet")
    cellveil("protect in.parquet -o safe.parquet", {"v.value": "siv"})
    spark = {SPARK: json.dumps({"type": "struct", "fields": [{"name": "v", "type": "variant"}]})}
    for name in ("in.parquet", "safe.parquet"):
        pq.write_table(pq.read_table(name).replace_schema_metadata(spark), name)
    assert b"VARIANT" in cellveil("protect in.parquet", {"v.value": "siv"}, code=3).stderr
    cellveil("reveal safe.parquet -o back.parquet", {"v.value": "siv"})
    assert pq.read_table("back.parquet").equals(table)


def floats():
    table = pa.table({"name": ["a", "b"], "d": [1.5, -2.0], "f": pa.array([3, 4], pa.float32())})
    pq.write_table(table, "in.parquet")
    return table


def ranges(name):
    group = pq.read_metadata(name).row_group(0)
    return [(group.column(n).statistics.min, group.column(n).statistics.max) for n in (1, 2)]


def test_floats_keep_their_statistics_and_their_order(hide):
    floats()
    hide("name")
    type_defined_orders = b"\x3c" + b"\x1c\0\0" * 3
    for name in ("in.parquet", "safe.parquet", "back.parquet"):
        assert ranges(name) == [(-2.0, 1.5), (3, 4)]
        assert type_defined_orders in Path(name).read_bytes()


def test_floats_whose_writer_gave_no_range_for_a_nan_get_none(cellveil):
    only_page = crafted.page(struct.pack("<2d", 1, float("nan")), 2, crafted.PLAIN)
    crafted.write(only_page, 2, kind=crafted.DOUBLE, statistics={3: 0})
    cellveil(ENCRYPT)
    cellveil(DECRYPT)
    assert pq.read_metadata("back.parquet").row_group(0).column(0).statistics is None


@pytest.mark.parametrize("footer", ["", "--plaintext-footer"])
def test_a_file_with_statistics_from_before_column_orders_gets_none(cellveil, footer):
    seven = struct.pack("<i", 7)
    only_page = crafted.page(seven, 1, crafted.PLAIN)
    crafted.write(only_page, 1, kind=crafted.INT32, statistics={1: seven, 2: seven})
    cellveil(f"{ENCRYPT} {footer}")
    cellveil(DECRYPT)
    assert pq.read_table("back.parquet")["v"].to_pylist() == [7]
    cellveil("protect in.parquet -o safe.parquet", {"v": "integer"})
    assert pq.read_metadata("safe.parquet").row_group(0).column(0).statistics.has_min_max
    assert b"\x19\x1c\x1c\0\0" not in Path("safe.parquet").read_bytes()


@pytest.mark.parametrize(("version", "code"), [("2.4.8", 3), ("3.0.0", 0)])
def test_every_file_of_spark_2_has_the_legacy_calendar(cellveil, version, code):
    table = pa.table({"day": [date(1500, 1, 1)]}, metadata={"org.apache.spark.version": version})
    pq.write_table(table, "in.parquet")
    told = cellveil("protect in.parquet", {"day": "siv"}, code=code).stderr
    assert (b"legacy calendar" in told) == bool(code)
