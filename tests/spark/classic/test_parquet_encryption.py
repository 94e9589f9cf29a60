"""Parquet modular encryption in real Spark, crossed with the command line and pyarrow."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from encrypted_parquet import CLIENT, FACTORY, PEOPLE, with_keys, write
from parquet_tools import (
    GOLDEN,
    KEYS,
    VECTOR_KEYS,
    arrow_read,
    arrow_write,
    check_vector,
    key_list,
    vector,
)
from support import ROOT, cli, configure, failure, holds, one, query_failure, rows

KEY_LIST = "parquet.encryption.key.list"
OUR_FACTORY = {FACTORY: "dev.cellveil.parquet.CellveilCryptoFactory"}


@pytest.fixture
def spark(bare, tmp_path):
    (tmp_path / "keys.txt").write_text(key_list(KEYS))
    return with_keys(bare, tmp_path)


@pytest.fixture
def listing(application):
    """Makes a session that has a key list and no policy file."""
    return lambda keys: configure(application.newSession(), {**CLIENT, KEY_LIST: key_list(keys)})


def is_people(spark, path):
    """Compares inside Spark, since Python would shift the old timestamp."""
    return rows(spark.read.parquet(str(path)).selectExpr("to_json(struct(*))")) == rows(
        spark.sql(PEOPLE).selectExpr("to_json(struct(*))")
    )


def test_tpch_customer_is_encrypted_filtered_and_decrypted_in_sql(spark, listing, tmp_path):
    generator = Path(sys.executable).with_name("tpchgen-cli")
    options = ["--tables=customer", "--scale-factor=0.01", f"--output-dir={tmp_path}"]
    subprocess.run([generator, "parquet", *options], check=True, capture_output=True)
    spark.read.parquet(str(tmp_path / "customer.parquet")).createTempView("customer")
    spark.conf.set("spark.sql.parquet.compression.codec", "none")
    manual = (ROOT / "docs/parquet.md").read_text()
    statements = manual.split("```sql\n")[1].split("```")[0]
    assert "'parquet.encryption.column.keys'='kc1:c_name;kc2:c_phone'" in statements
    for statement in statements.split(";\n")[:-1]:
        spark.sql(statement)

    def folder(table):
        return Path(spark.table(table).inputFiles()[0].removeprefix("file://")).parent

    expected = rows(spark.sql("FROM customer SELECT * WHERE c_mktsegment = 'BUILDING' ORDER BY 1"))
    assert len(expected) > 200
    assert rows(spark.sql("FROM plain_building SELECT * ORDER BY 1")) == expected
    for table, is_readable in {"enc_customer": 0, "enc_building": 0, "plain_building": 1}.items():
        stored = b"".join(part.read_bytes() for part in folder(table).glob("part-*"))
        assert [expected[0][i].encode() in stored for i in (1, 4, 2)] == [is_readable] * 2 + [True]
    cli("parquet", "decrypt", folder("enc_building"), "-o", "back", folder=tmp_path)
    assert [tuple(row.values()) for row in pq.read_table(tmp_path / "back").to_pylist()] == expected

    # This JVM has just used kc2, and Parquet would remember it.
    reader = listing({name: KEYS[name] for name in ("kf", "kc1")})
    query = "SELECT {} FROM enc_customer WHERE c_custkey = 7"
    assert one(reader, query.format("c_name")) == "Customer#000000007"
    refusal = query_failure(reader, query.format("c_phone"))
    assert "[c_phone]" in refusal and 'key "kc2"' in refusal
    assert not any(holds(refusal, key) for key in KEYS.values())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"key.list": key_list(KEYS), "double.wrapping": False, "plaintext.footer": True},
        {
            "key.material.store.internally": False,
            "data.key.length.bits": 256,
            "kek.length.bits": 192,
        },
        {"footer.key": "", "column.keys": "", "uniform.key": "kf"},
    ],
    ids=["default", "list", "external", "uniform"],
)
def test_the_command_and_pyarrow_read_what_spark_writes(spark, tmp_path, options):
    part = write(spark, tmp_path / "safe", **options)
    assert b"secret" not in part.read_bytes()
    assert (b"cellveil:" in part.read_bytes()) == (
        set(options) <= {"footer.key", "column.keys", "uniform.key"}
    )
    assert arrow_read(part, columns=["name"])["name"].to_pylist() == [
        f"secret-{i}" for i in range(500)
    ]
    cli("parquet", "decrypt", "safe", "-o", "back", folder=tmp_path)
    assert is_people(spark, tmp_path / "back")
    assert (
        pq.ParquetFile(tmp_path / "back" / part.name)
        .metadata.row_group(0)
        .column(1)
        .bloom_filter_offset
    )


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--column-keys kc1:id,name;kc2:home,born --aad-prefix people",
        "--column-keys kc1:name --key-list-file keys.txt --wrapping single --plaintext-footer",
        "--column-keys kc1:name --external-key-material --key-bits 256",
    ],
)
def test_spark_reads_what_the_command_writes(spark, tmp_path, options):
    plain = spark.sql(PEOPLE).write.option("parquet.block.row.count.limit", 200)
    plain.option("parquet.block.size", 2048).parquet(str(tmp_path / "plain"))
    (part,) = (tmp_path / "plain").glob("part-*")
    assert pq.ParquetFile(part).num_row_groups > 1
    cli(*f"parquet encrypt plain -o safe --footer-key kf {options}".split(), folder=tmp_path)
    assert is_people(spark, tmp_path / "safe")
    # Splits find their row groups by offset, and a filter goes through the encrypted page index.
    spark.conf.set("spark.sql.files.maxPartitionBytes", 4096)
    found = spark.read.parquet(str(tmp_path / "safe")).where("name = 'secret-432'")
    assert rows(found.select("id", "home.zip")) == [(432, 3024)]


def test_spark_reads_what_pyarrow_writes(listing, tmp_path):
    table = pa.table({"id": [1, 2], "name": ["a", None]})
    # Nothing listens there, and nothing asks.
    url = "https://127.0.0.1:1/"
    arrow_write(table, tmp_path / "a.parquet", url, footer_key="kf", column_keys={"kc1": ["name"]})
    assert rows(listing(KEYS).read.parquet(str(tmp_path / "a.parquet"))) == [(1, "a"), (2, None)]


@pytest.mark.parametrize(
    ("feature", "setting", "value"),
    [
        ("AES_GCM_CTR_V1", "parquet.encryption.algorithm", "AES_GCM_CTR_V1"),
        ("192-bit", "parquet.encryption.data.key.length.bits", "192"),
        ("version 2 data pages", "parquet.writer.version", "v2"),
    ],
)
def test_spark_reads_what_the_command_refuses(spark, tmp_path, feature, setting, value):
    write(configure(spark, {setting: value}), tmp_path / "safe")
    refusal = failure(lambda: cli("parquet", "decrypt", "safe", "-o", "back", folder=tmp_path))
    assert feature in refusal and "Spark reads it" in refusal
    assert is_people(spark, tmp_path / "safe")


def test_every_public_vector_opens(listing):
    spark = configure(listing(VECTOR_KEYS), OUR_FACTORY)
    files = sorted(vector("any").parent.glob("*.parquet.encrypted"))
    assert len(files) == 8
    for file in files:
        name = file.name.split(".")[0]
        schema = "boolean_field BOOLEAN, float_field FLOAT, double_field DOUBLE"
        reader = spark.read if "java" in name or "bloom" in name else spark.read.schema(schema)
        if "disable" in name:
            reader.option("cellveil.aad.prefix", "tester")
        data = reader.parquet(str(file))
        check_vector(name, dict(zip(data.columns, map(list, zip(*rows(data))))))


def test_bare_ids_and_an_omitted_prefix_cross_from_the_command(spark, tmp_path):
    spark.sql(PEOPLE).write.parquet(str(tmp_path / "plain"))
    options = "--wrapping none --key-list-file keys.txt --aad-prefix people --omit-aad-prefix"
    cli(*f"parquet encrypt plain -o safe --footer-key kf {options}".split(), folder=tmp_path)
    configure(spark, {**OUR_FACTORY, KEY_LIST: "file:keys.txt", "cellveil.aad.prefix": "people"})
    assert is_people(spark, tmp_path / "safe")
    assert "plaintext file" in failure(lambda: is_people(spark, tmp_path / "plain"))


def test_files_of_the_first_release_still_open(spark, tmp_path):
    shutil.copytree(GOLDEN, tmp_path / "golden")
    spark.conf.set("spark.cellveil.config", str(tmp_path / "golden/cellveil.toml"))
    for name in ("version-1", "version-2-external", "key-list"):
        found = spark.read.parquet(str(tmp_path / f"golden/{name}.parquet")).collect()
        assert [row.asDict(True) for row in found] == json.loads((GOLDEN / "rows.json").read_text())


def test_old_and_new_files_open_across_a_rotation(spark, tmp_path):
    old = write(spark, tmp_path / "old", **{"key.material.store.internally": False})
    cli("key", "rotate", "kc1", folder=tmp_path)
    cli("parquet", "decrypt", "old", "-o", "plain", folder=tmp_path)
    cli(*"parquet encrypt plain -o new --footer-key kc1".split(), folder=tmp_path)
    # Spark still holds the keyset from before the rotation.
    assert is_people(spark, tmp_path / "new") and is_people(spark, tmp_path / "old")

    before = old.read_bytes()
    hadoop = spark._jsparkSession.sessionState().newHadoopConf()
    toolkit = spark._jvm.org.apache.parquet.crypto.keytools.KeyToolkit
    toolkit.rotateMasterKeys(str(tmp_path / "old"), hadoop)
    cli("key", "disable", "kc1", "1", folder=tmp_path)
    cli("parquet", "decrypt", "old", "-o", "back", folder=tmp_path)
    assert old.read_bytes() == before and is_people(spark, tmp_path / "back")


def test_a_session_never_writes_under_the_keys_of_an_earlier_one(spark, tmp_path):
    others = {name: key[::-1] for name, key in KEYS.items()}
    write(spark, tmp_path / "first")
    part = write(spark, tmp_path / "second", **{"key.list": key_list(others)})
    assert arrow_read(part, others, ["name"]).num_rows == 500
    assert "did not wrap" in failure(lambda: is_people(spark, part))


def test_a_key_list_stays_out_of_the_event_log(spark, listing, tmp_path):
    as_option, as_setting = ({name: os.urandom(32) for name in KEYS} for _ in range(2))
    write(spark, tmp_path / "option", **{"key.list": key_list(as_option)})
    write(listing(as_setting), tmp_path / "setting")
    context = spark.sparkContext
    context._jsc.sc().listenerBus().waitUntilEmpty()
    (log,) = Path(context.getConf().get("spark.eventLog.dir")).glob("local-*")
    logged = log.read_bytes()
    assert str(tmp_path / "setting").encode() in logged
    assert not any(holds(logged, keys["kf"]) for keys in (as_option, as_setting))


def test_restricted_access_covers_parquet(spark, tmp_path):
    spark.conf.set("spark.cellveil.access", "protect-only")
    part = write(spark, tmp_path / "safe")
    assert "rules out reading" in failure(lambda: is_people(spark, part))
