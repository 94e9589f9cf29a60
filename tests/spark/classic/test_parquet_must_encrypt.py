"""No route leaves a readable file in a table or a path under [must_encrypt]."""

import json
import uuid
from pathlib import Path

import cellveil.spark as cv
import pytest
from encrypted_parquet import CLIENT, UNIFORM, encrypted
from parquet_tools import policy_file
from pyspark.errors import IllegalArgumentException
from support import configure, failure, query_failure, rows

REFUSED = "is under [must_encrypt]"
ROWS = "SELECT 'secret' AS value, 1 AS part"


def declare(folder, tables=(), paths=(), head=""):
    config = policy_file(folder)
    declared = f"tables = {json.dumps(tables)}\npaths = {json.dumps(list(map(str, paths)))}\n"
    config.write_text(f"{head}{config.read_text()}[must_encrypt]\n{declared}")
    return str(config)


@pytest.fixture
def silver(application):
    """The name of a new database."""
    name = f"silver_{uuid.uuid4().hex}"
    application.sql(f"CREATE DATABASE {name}")
    return name


@pytest.fixture
def config(tmp_path, silver):
    return declare(tmp_path, [f"{silver.upper()}.*"], [tmp_path / "secure", "lake/*/pii/*"])


@pytest.fixture(params=["extension", "register"])
def spark(request, bare, config):
    if request.param == "extension":
        return configure(bare, {**CLIENT, "spark.cellveil.config": config})
    session = configure(request.getfixturevalue("unextended"), CLIENT)
    cv.register(session, config)
    return session


def folder_of(spark, table):
    return Path(spark.table(table).inputFiles()[0].removeprefix("file://")).parent


@pytest.mark.smoke
def test_a_declared_path_takes_encrypted_parquet_alone(spark, tmp_path):
    data, secure = spark.sql(ROWS), tmp_path / "secure"
    data.write.option(UNIFORM, "kf").parquet(str(secure))
    (tmp_path / "link").symlink_to(secure)
    spark.sql("DROP TABLE IF EXISTS outside")
    spark.sql("CREATE TABLE outside (value STRING, part INT) USING parquet PARTITIONED BY (part)")
    spark.sql(f"ALTER TABLE outside ADD PARTITION (part = 1) LOCATION '{secure}/one'")
    for write in (
        lambda: data.write.mode("overwrite").parquet(str(secure)),
        lambda: data.write.mode("append").csv(f"file://{tmp_path}/other/../secure/below"),
        lambda: data.write.mode("overwrite").json(str(tmp_path / "link")),
        lambda: data.write.orc(str(tmp_path / "lake/eu/pii")),
        lambda: data.write.option("path", str(secure / "t")).saveAsTable("by_path"),
        lambda: data.write.insertInto("outside"),
        lambda: spark.sql(f"INSERT OVERWRITE DIRECTORY '{secure}' USING parquet {ROWS}"),
    ):
        assert REFUSED in failure(write)
    assert [part.read_bytes()[-4:] for part in tmp_path.rglob("part-*")] == [b"PARE"]
    assert rows(spark.read.parquet(str(secure))) == [("secret", 1)]
    data.write.csv(str(tmp_path / "secure_not"))
    data.write.csv(str(tmp_path / "lake/eu/open"))


def test_a_declared_table_takes_encrypted_parquet_alone(spark, silver):
    data, table = spark.sql(ROWS), f"{silver}.people"
    spark.sql(f"CREATE TABLE {table} (value STRING, part INT) USING parquet")
    spark.conf.set(UNIFORM, "kf")
    data.write.insertInto(table)
    spark.conf.unset(UNIFORM)
    staged = f"{silver}_staged"
    data.write.saveAsTable(staged)
    spark.catalog.setCurrentDatabase(silver)
    for write in (
        lambda: data.write.insertInto(table),
        lambda: data.write.insertInto("People", overwrite=True),
        lambda: data.write.mode("append").saveAsTable(table),
        lambda: data.write.mode("overwrite").saveAsTable(table),
        lambda: data.write.mode("overwrite").format("csv").saveAsTable(table),
        lambda: data.write.mode("overwrite").parquet(str(folder_of(spark, table))),
        lambda: data.write.saveAsTable("fresh"),
        lambda: data.writeTo("fresh").using("parquet").create(),
        lambda: spark.sql(f"INSERT OVERWRITE {table} {ROWS}"),
        lambda: spark.sql(f"CREATE TABLE fresh USING json AS {ROWS}"),
    ):
        assert REFUSED in failure(write)
    assert encrypted(spark, table) == [True] and rows(spark.table(table)) == [("secret", 1)]
    assert not spark.catalog.tableExists("fresh")
    assert encrypted(spark, f"default.{staged}") == [False]


def test_an_overwrite_and_its_retry_stay_encrypted(spark, silver):
    table = f"{silver}.people"
    spark.sql(ROWS).write.option(UNIFORM, "kf").saveAsTable(table)
    overwrite = spark.sql(ROWS).write.mode("overwrite")
    overwrite.saveAsTable(table)
    assert encrypted(spark, table) == [True]
    unkeyed = spark.sql(ROWS).write.mode("overwrite").option(UNIFORM, "")
    assert REFUSED in failure(lambda: unkeyed.saveAsTable(table))
    assert encrypted(spark, table) == [True]
    # As a new application finds it after an overwrite that failed.
    spark.sql(f"DROP TABLE {table}")
    assert REFUSED in failure(lambda: overwrite.saveAsTable(table))


def test_a_stream_into_a_declared_place_needs_the_session_s_keys(spark, silver, tmp_path):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox/lines").write_text("secret\n")
    secure = str(tmp_path / "secure")

    def writer():
        stream = spark.readStream.text(str(tmp_path / "inbox")).writeStream
        checkpoint = str(tmp_path / uuid.uuid4().hex)
        return stream.option("checkpointLocation", checkpoint).trigger(availableNow=True)

    batches = writer().foreachBatch(lambda batch, _: batch.write.parquet(secure))
    assert REFUSED in failure(lambda: batches.start().awaitTermination())
    assert REFUSED in failure(lambda: writer().start(secure))
    assert REFUSED in failure(lambda: writer().toTable(f"{silver}.streamed"))
    spark.conf.set(UNIFORM, "kf")
    assert REFUSED in failure(lambda: writer().start(secure, "json"))
    writer().start(secure).awaitTermination()
    assert [part.read_bytes()[-4:] for part in tmp_path.rglob("part-*")] == [b"PARE"]


@pytest.mark.delta
def test_delta_stays_out_of_declared_places(bare, config, silver, tmp_path):
    data, table, secure = bare.sql(ROWS), f"{silver}.old", tmp_path / "secure"
    data.write.format("delta").option("path", str(secure / "old")).saveAsTable(table)
    before = sorted(tmp_path.rglob("*.parquet")), sorted(tmp_path.rglob("*.json"))
    # Even with the session's keys, its log would hold values.
    spark = configure(bare, {**CLIENT, "spark.cellveil.config": config, UNIFORM: "kf"})
    stream = spark.readStream.format("rate").load().writeStream.format("delta")
    stream.option("checkpointLocation", str(tmp_path / "checkpoint"))
    for write in (
        lambda: data.write.format("delta").save(str(secure / "new")),
        lambda: data.write.format("delta").saveAsTable(f"{silver}.new"),
        lambda: data.write.format("delta").mode("overwrite").saveAsTable(table),
        lambda: data.write.insertInto(table),
        lambda: stream.start(str(secure / "new")),
    ):
        assert REFUSED in failure(write)
    by_path = f"delta.`{secure}/old`"
    for statement in (
        f"CREATE TABLE elsewhere USING delta LOCATION '{secure}/new' AS {ROWS}",
        f"INSERT INTO {by_path} {ROWS}",
        f"UPDATE {by_path} SET part = 2",
        f"DELETE FROM {by_path} WHERE value = 'x'",
        f"MERGE INTO {table} t USING ({ROWS}) s ON t.part = s.part WHEN MATCHED THEN UPDATE SET *",
        f"OPTIMIZE {table}",
    ):
        assert REFUSED in query_failure(spark, statement), statement
    assert (sorted(tmp_path.rglob("*.parquet")), sorted(tmp_path.rglob("*.json"))) == before
    spark.conf.unset(UNIFORM)
    spark.table(table).write.format("delta").save(str(tmp_path / "open"))
    assert len(rows(spark.sql(f"DESCRIBE HISTORY {table}"))) == 1


def test_version_2_declares_remote_paths_and_parts_of_names(bare, silver, tmp_path):
    remote = "abfss://c@a.dfs.core.windows.net/pii/*"
    config = declare(tmp_path, ["*_pii"], [remote], head="version = 2\n")
    spark = configure(bare, {**CLIENT, "spark.cellveil.config": config})
    # A table's definition is enough to find where a write goes, so no storage is asked.
    spark.sql(ROWS).write.saveAsTable(f"{silver}.staged")
    rename = f"ALTER TABLE {silver}.staged RENAME TO {silver}.people_pii"
    assert REFUSED in query_failure(spark, rename)
    spark.sql(f"CREATE TABLE {silver}.old_pii (value STRING) USING parquet")
    spark.sql(f"ALTER TABLE {silver}.old_pii RENAME TO {silver}.new_pii")
    create = "EXPLAIN CREATE TABLE t USING parquet LOCATION '{}' AS " + ROWS
    for location, is_declared in {
        "abfs://c@A.dfs.core.windows.net/pii/people": True,
        "wasbs://c@a.blob.core.windows.net/pii": True,
        "abfss://c@a.dfs.core.windows.net/open": False,
        "abfss://d@a.dfs.core.windows.net/pii/people": False,
    }.items():
        try:
            outcome = str(rows(spark.sql(create.format(location))))
        except IllegalArgumentException as error:
            outcome = str(error)
        assert (REFUSED in outcome) == is_declared, outcome


def test_no_write_goes_on_if_the_policy_file_could_never_be_read(bare, tmp_path):
    bare.conf.set("spark.cellveil.config", str(tmp_path / "missing.toml"))
    assert "cannot read the file" in failure(lambda: bare.sql(ROWS).write.csv(str(tmp_path / "t")))
    assert rows(bare.sql(ROWS)) == [("secret", 1)]


def test_a_policy_file_that_is_removed_after_register_still_holds(unextended, config, tmp_path):
    cv.register(unextended, config)
    Path(config).unlink()
    writer = unextended.sql(ROWS).write
    assert REFUSED in failure(lambda: writer.csv(str(tmp_path / "secure")))
    writer.csv(str(tmp_path / "open"))
