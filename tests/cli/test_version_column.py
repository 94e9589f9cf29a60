"""The version column in Parquet, as other tools read and write it."""

import json
import shutil
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import POLICIES

GOLDEN = Path(__file__).parent / "golden" / "version-column"
ROWS = 3000
TABLE = pa.table(
    {
        "id": range(ROWS),
        "ssn": [None if row % 7 == 0 else f"900{row:06}" for row in range(ROWS)],
        "owner": [{"names": ["Ada", "Bo"][: row % 3], "pay": 5000 + row} for row in range(ROWS)],
    }
)
RULES = """
[keys]
default = "file:data.key"
[columns]
ssn = { policy = "digits", context = "id" }
"owner.names" = "text"
"owner.pay" = "siv"
"""


def configure(top='version_column = "kv"'):
    Path("cellveil.toml").write_text(f'version = 2\nreadable = ["id"]\n{top}\n{POLICIES}{RULES}')


@pytest.fixture(autouse=True)
def plain(cellveil):
    configure()
    cellveil("key new default")
    pq.write_table(TABLE, "in.parquet", row_group_size=2000)


def versions(name):
    """As three readers see them, each by its own copy of the schema."""
    seen = pq.read_table(name)["kv"].to_pylist()
    assert pl.read_parquet(name)["kv"].to_list() == seen
    assert [row[0] for row in duckdb.sql(f"SELECT kv FROM '{name}'").fetchall()] == seen
    return set(seen)


def revealed(cellveil, name, flags=""):
    cellveil(f"reveal {name} -o back.parquet {flags}")
    assert pl.read_parquet("back.parquet").height == pq.read_metadata(name).num_rows
    return pq.read_table("back.parquet")


def test_a_file_gains_the_column_and_follows_the_key(cellveil):
    configure(top="")
    cellveil("protect in.parquet -o t.parquet")
    configure()
    assert revealed(cellveil, "t.parquet").equals(TABLE)
    for version in (2, 3):
        cellveil("key rotate default")
        cellveil("reprotect t.parquet -o t.parquet")
        cellveil(f"key disable default {version - 1}")
        assert versions("t.parquet") == {version}
        assert revealed(cellveil, "t.parquet").equals(TABLE)
    cellveil("protect in.parquet -o fresh.parquet")
    assert pq.read_table("fresh.parquet").equals(pq.read_table("t.parquet"))


@pytest.mark.parametrize("kind", [pa.int8(), pa.int64(), pa.string()])
def test_rows_of_two_versions_are_mixed_and_the_column_stands_first(cellveil, kind):
    cellveil("protect in.parquet -o old.parquet")
    cellveil("key rotate default")
    cellveil("protect in.parquet -o new.parquet")
    both = pa.concat_tables(map(pq.read_table, ["old.parquet", "new.parquet"]))
    mixed = both.take([row + ROWS * (row % 2) for row in range(ROWS)])
    mixed = mixed.drop_columns("kv").add_column(0, "kv", mixed["kv"].cast(kind))
    pq.write_table(mixed, "mixed.parquet", data_page_size=512)
    assert revealed(cellveil, "mixed.parquet").to_pylist() == TABLE.to_pylist()
    cellveil("reprotect mixed.parquet -o moved.parquet --to-context owner.names=id")
    assert {int(version) for version in versions("moved.parquet")} == {2}
    assert pq.read_table("moved.parquet")["ssn"].equals(pq.read_table("new.parquet")["ssn"])
    back = revealed(cellveil, "moved.parquet", "--context owner.names=id")
    assert back.to_pylist() == TABLE.to_pylist()


def test_a_file_that_lost_the_column_is_refused(cellveil):
    cellveil("key rotate default")
    cellveil("protect in.parquet -o t.parquet")
    table = pq.read_table("t.parquet")
    pq.write_table(table.drop_columns("kv"), "cut.parquet")
    assert b'"kv"' in cellveil("reveal cut.parquet -o back.parquet", code=3).stderr
    assert revealed(cellveil, "cut.parquet", "--key-version 2")["ssn"].equals(TABLE["ssn"])
    pq.write_table(table.set_column(3, "kv", table["kv"].cast(pa.float64())), "float.parquet")
    assert b"cast it" in cellveil("reveal float.parquet -o back.parquet", code=1).stderr


def test_pandas_and_spark_find_the_column_in_their_schemas(cellveil):
    frame = pd.DataFrame({"id": [4, 5], "ssn": ["900123456", "900654321"]}).set_index("id")
    frame.to_parquet("frame.parquet")
    cellveil("protect frame.parquet -o t.parquet")
    assert list(pd.read_parquet("t.parquet")["kv"]) == [1, 1]
    cellveil("reveal t.parquet -o back.parquet")
    assert pd.read_parquet("back.parquet").equals(frame)

    key = "org.apache.spark.sql.parquet.row.metadata"
    fields = [
        {"name": name, "type": kind, "nullable": True, "metadata": {}}
        for name, kind in [("id", "long"), ("ssn", "string")]
    ]
    schema = json.dumps({"type": "struct", "fields": fields})
    pl.from_arrow(TABLE.select(["id", "ssn"])).write_parquet("s.parquet", metadata={key: schema})
    for command, names in [("protect", ["id", "ssn", "kv"]), ("reveal", ["id", "ssn"])]:
        cellveil(f"{command} s.parquet -o s.parquet")
        listed = json.loads(pq.read_metadata("s.parquet").metadata[key.encode()])["fields"]
        assert [field["name"] for field in listed] == names


def test_a_note_names_each_copy_of_the_schema_that_is_left_out(cellveil):
    copies = {"parquet.avro.schema": "{}", "iceberg.schema": "{}"}
    pq.write_table(TABLE.replace_schema_metadata(copies), "in.parquet")
    said = cellveil("protect in.parquet -o safe.parquet").stderr.decode()
    for key in copies:
        assert f'left out the footer\'s "{key}"' in said
        assert key.encode() not in pq.read_metadata("safe.parquet").metadata


def test_the_golden_files_still_reveal(cellveil):
    shutil.copytree(GOLDEN, ".", dirs_exist_ok=True)
    for name in ("csv", "jsonl"):
        assert cellveil(f"reveal tokens.{name}").stdout == Path(f"values.{name}").read_bytes()
    values = [json.loads(line) for line in Path("values.jsonl").read_text().splitlines()]
    assert revealed(cellveil, "tokens.parquet").to_pylist() == values


def test_a_stated_version_for_data_that_lost_the_column_is_pointed_out(cellveil):
    cellveil("protect in.parquet -o t.parquet")
    pq.write_table(pq.read_table("t.parquet").drop_columns("kv"), "cut.parquet")
    done = cellveil("reveal cut.parquet -o back.parquet --key-version 1")
    assert b'"ssn" has lost its version column' in done.stderr
