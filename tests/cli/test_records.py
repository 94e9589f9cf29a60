"""Records under version 2: in a Parquet footer, in Spark's metadata, and beside text files."""

import json
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from conftest import POLICIES

SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
TABLE = pa.table({"id": [1, 2], "ssn": ["900123456", None], "pay": [5200000, 7100000]})
# What the first release can read of an entry. It passes over other members.
FIRST_MEMBERS = {"policy": str, "check": str, "context": str, "value_type": str, "change": str}


def configure(columns, top='readable = ["id"]'):
    Path("cellveil.toml").write_text(f"version = 2\n{top}\n{POLICIES}\n[columns]\n{columns}")


def footer(name):
    return json.loads(pq.read_metadata(name).metadata[b"cellveil"])


@pytest.fixture
def safe(cellveil):
    configure('ssn = "digits"\npay = { policy = "siv", context = "id" }')
    pq.write_table(TABLE, "in.parquet")
    cellveil("protect in.parquet -o safe.parquet")


@pytest.mark.usefixtures("safe")
def test_a_footer_refuses_what_would_give_garbage_and_can_be_overruled(cellveil):
    assert b"protected already" in cellveil("protect safe.parquet", code=1).stderr
    assert b"another key" in cellveil("reveal safe.parquet", code=4, key="22").stderr
    assert b'"digits"' in cellveil("reveal safe.parquet", {"ssn": "text"}, code=4).stderr
    assert b"context" in cellveil("reveal safe.parquet --context ssn=id", code=3).stderr
    assert b"context of" in cellveil("protect safe.parquet --only id", {"id": "siv"}, 3).stderr
    cellveil("reveal safe.parquet -o part.parquet --only ssn")
    assert b"has been revealed" in cellveil("reveal part.parquet", code=1).stderr
    cellveil("reveal safe.parquet -o back.parquet --ignore-record")
    assert pq.read_table("back.parquet").equals(TABLE)
    cellveil("reveal safe.parquet -o junk.parquet --ignore-record", {"ssn": "text"})
    assert not Path(".records.cellveil").exists()


def test_a_second_reveal_in_place_is_refused(cellveil):
    configure('ssn = "digits"', 'readable = ["id", "pay"]')
    pq.write_table(TABLE, "t.parquet")
    for _ in range(2):
        cellveil("protect t.parquet -o t.parquet")
        cellveil("reveal t.parquet -o t.parquet")
        assert b"revealed already" in cellveil("reveal t.parquet -o t.parquet", code=1).stderr
        assert pq.read_table("t.parquet").equals(TABLE)


@pytest.mark.usefixtures("safe")
def test_a_footer_has_the_shape_that_the_first_release_reads(cellveil):
    record = footer("safe.parquet")
    assert record["version"] == 1
    for member, kind in FIRST_MEMBERS.items():
        assert isinstance(record["columns"]["pay"][member], kind)
    assert all(len(entry["check"]) == 8 for entry in record["columns"].values())


def test_the_first_releases_footer_matches_after_an_upgrade_and_a_new_rule(cellveil):
    shutil.copytree(Path(__file__).with_name("golden"), ".", dirs_exist_ok=True)
    cellveil("reveal record-1.parquet -o before.parquet")
    cellveil("upgrade record-1.parquet")
    Path("cellveil.toml").write_text(Path("cellveil.toml").read_text() + 'other = "gcm"\n')
    assert b"note" not in cellveil("reveal record-1.parquet -o after.parquet").stderr
    assert pq.read_table("after.parquet").equals(pq.read_table("before.parquet"))
    assert b"protected already" in cellveil("protect record-1.parquet", code=1).stderr
    assert b"another key" in cellveil("reveal record-1.parquet", code=4, key="22").stderr


def test_nested_leaves_are_planned_and_an_unruled_one_stops_the_run(cellveil):
    person = pa.struct([("phone", pa.string()), ("ssn", pa.string())])
    people = pa.array([[{"phone": "5550101234", "ssn": "900123456"}]], pa.list_(person))
    by_phone = pa.array([[("5550101234", "home")]], pa.map_(pa.string(), pa.string()))
    table = pa.table({"people": people, "kinds": by_phone, "doc": ['{"phone": "5550101234"}']})
    Path("in").mkdir()
    pq.write_table(table.select(["doc"]), "in/old.parquet")
    pq.write_table(table, "in/new.parquet")
    rules = '"people.*.phone" = "digits"\n"kinds.key" = "digits"\n"doc.phone" = "digits"'
    configure(rules, 'readable = ["kinds.value"]')
    assert b'"people.ssn"' in cellveil("protect in -o out", code=1).stderr
    cellveil("protect in -o out", {"people.ssn": "digits"})
    [row] = pq.read_table("out/new.parquet").to_pylist()
    assert row["people"][0]["phone"] == row["kinds"][0][0] == json.loads(row["doc"])["phone"]
    assert "5550101234" not in str(row) and "900123456" not in str(row)
    cellveil("reveal out -o back", {"people.ssn": "digits"})
    assert pq.read_table("back/new.parquet").equals(pq.read_table("in/new.parquet"))


def test_sparks_column_metadata_is_honoured_and_kept_true(cellveil):
    def sparks_record(name):
        schema = json.loads(pq.read_metadata(name).metadata[SPARK_SCHEMA])
        return schema["fields"][0]["metadata"].get("cellveil")

    def write_as_spark(table, name, metadata):
        field = {"name": "ssn", "type": "string", "nullable": True, "metadata": metadata}
        with pq.ParquetWriter(name, table.schema, store_schema=False) as writer:
            writer.write_table(table)
            schema = json.dumps({"type": "struct", "fields": [field]})
            writer.add_key_value_metadata({SPARK_SCHEMA: schema})

    configure('ssn = "digits"')
    write_as_spark(TABLE.select(["ssn"]), "in.parquet", {"cellveil": '{"revealed":true}'})
    assert b"revealed already" in cellveil("reveal in.parquet", code=1).stderr
    cellveil("protect in.parquet -o safe.parquet")
    record = sparks_record("safe.parquet")
    assert json.loads(record) == footer("safe.parquet")["columns"]["ssn"]

    tokens = pa.table({"ssn": pq.read_table("safe.parquet")["ssn"]})
    write_as_spark(tokens, "spark.parquet", {"cellveil": record})
    assert b"protected already" in cellveil("protect spark.parquet", code=1).stderr
    assert b'"digits"' in cellveil("reveal spark.parquet", {"ssn": "text"}, code=4).stderr
    cellveil("reveal spark.parquet -o back.parquet")
    assert pq.read_table("back.parquet")["ssn"].equals(TABLE["ssn"])
    assert sparks_record("back.parquet") == '{"revealed":true}'
    assert b"revealed already" in cellveil("reveal back.parquet", code=1).stderr
    cellveil("protect back.parquet -o again.parquet")
    assert sparks_record("again.parquet") == record


def test_readers_of_a_folder_pass_over_the_records_in_it(cellveil):
    configure('name = "text"')
    Path("in").mkdir()
    for part in "ab":
        Path(f"in/{part}.csv").write_text("id,name\n1,Ada Quill\n")
    cellveil("protect in -o out")
    assert len(list(Path("out").rglob("*.record"))) == 2
    assert ds.dataset("out", format="csv").count_rows() == 2
    assert len(pl.read_csv("out/*")) == 2
    for glob in ("out/*.csv", "out/**/*.csv", "out/*"):
        assert len(duckdb.execute("FROM read_csv(?)", [glob]).fetchall()) == 2
