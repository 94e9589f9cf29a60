"""Writes for which Spark would drop the Parquet keys are refused, or keep them."""

import pytest
from encrypted_parquet import FACTORY, IDS, PEOPLE, UNIFORM, encrypted, with_keys, write
from pyspark.errors import AnalysisException
from support import failure, query_failure, rows


@pytest.fixture
def spark(bare, tmp_path):
    return with_keys(bare, tmp_path)


def test_a_write_that_would_stay_readable_is_refused(spark, tmp_path):
    def refusal(**options):
        return failure(
            lambda: write(spark, tmp_path / f"t{len(list(tmp_path.iterdir()))}", **options)
        )

    assert "No footer key" in refusal(**{"footer.key": ""})
    for column in ("nmae", "NAME", "home"):
        assert f"[{column}] not in file schema" in refusal(**{"column.keys": f"kc1:{column}"})
    select = "SELECT 'secret' AS c_name, 'secret' AS c_phone, 1 AS id"
    for create in (
        f"USING parquet TBLPROPERTIES ({IDS}) AS {select}",
        f"(c_name STRING) USING parquet TBLPROPERTIES ({IDS})",
    ):
        assert "in TBLPROPERTIES" in query_failure(spark, f"CREATE TABLE open {create}")
    assert "not Parquet" in query_failure(
        spark, f"CREATE TABLE open USING json OPTIONS ({IDS}) AS {select}"
    )
    spark.sql("CREATE TABLE altered (c_name STRING, c_phone STRING, id INT) USING parquet")
    spark.sql(f"ALTER TABLE altered SET TBLPROPERTIES ({IDS})")
    assert "in TBLPROPERTIES" in query_failure(spark, f"INSERT INTO altered {select}")
    shouted = spark.sql(select).write.option("Parquet.Encryption.Uniform.Key", "kf")
    assert "lower case" in failure(lambda: shouted.parquet(str(tmp_path / "shouted")))
    spark.conf.unset(FACTORY)
    assert f"{FACTORY} is not set" in refusal()
    assert f"{FACTORY} is not set" in query_failure(
        spark, f"CREATE TABLE open USING parquet OPTIONS ({IDS}) AS {select}"
    )
    assert not list(tmp_path.rglob("part-*"))


def test_a_misspelt_option_is_refused(spark, tmp_path):
    writer = spark.sql(PEOPLE).write.option("parquet.encryption.footer_key", "kf")
    assert "no option" in failure(lambda: writer.parquet(str(tmp_path / "misspelt")))
    for clause in ("OPTIONS", "TBLPROPERTIES"):
        create = f"CREATE TABLE misspelt USING parquet {clause} ({IDS}) AS {PEOPLE}"
        assert "no option" in query_failure(spark, create.replace("column.", "columns."))
    assert not list(tmp_path.rglob("part-*"))


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        (f"spark.hadoop.{UNIFORM}", "leave out the prefix"),
        (f"spark.sql.{UNIFORM}", "no option"),
        (UNIFORM.upper(), "lower case"),
        ("parquet.encyption.uniform.key", "no option"),
        ("parquet_encryption_uniform_key", "no option"),
        ("encryption.footer.key", "no option"),
    ],
)
def test_an_ignored_name_is_refused_as_an_option_and_as_a_setting(spark, tmp_path, name, problem):
    data = spark.range(0, 3, 1, 1)
    data.write.mode("overwrite").saveAsTable("ignored")
    writer = data.write.option(name, "kf").mode("overwrite")
    assert problem in failure(lambda: writer.parquet(str(tmp_path / "out")))
    assert problem in failure(lambda: writer.saveAsTable("ignored"))
    spark.conf.set(name, "kf")
    assert problem in failure(lambda: data.write.insertInto("ignored", overwrite=True))
    assert not list(tmp_path.rglob("part-*")) and spark.table("ignored").count() == 3


def test_keys_that_parquet_would_reject_stop_an_overwrite_before_it_deletes(spark, tmp_path):
    data = spark.range(0, 3, 1, 1)
    data.write.option(UNIFORM, "kf").option("path", str(tmp_path / "t")).saveAsTable("rehearsed")
    footer, columns = "parquet.encryption.footer.key", "parquet.encryption.column.keys"
    for problem, options in {
        "known ids are kc1, kc2, kf": {UNIFORM: "kx"},
        "[idd] not in file schema": {footer: "kf", columns: "kc1:idd"},
        "No footer key": {columns: "kc1:id"},
    }.items():
        writer = data.write.options(**options).mode("overwrite")
        assert problem in failure(lambda: writer.parquet(str(tmp_path / "t")))  # noqa: B023
        assert problem in failure(lambda: writer.saveAsTable("rehearsed"))  # noqa: B023
    assert encrypted(spark, "rehearsed") == [True] and spark.table("rehearsed").count() == 3


def test_an_append_takes_its_keys_from_the_table(spark):
    def append(table, key):
        spark.sql(PEOPLE).write.option(UNIFORM, key).mode("append").saveAsTable(table)

    spark.sql(f"CREATE TABLE append_plain USING parquet AS {PEOPLE}")
    assert "when it appends" in failure(lambda: append("append_plain", "kf"))
    assert encrypted(spark, "append_plain") == [False]
    append("append_safe", "kf")
    append("append_safe", "kf")
    assert "when it appends" in failure(lambda: append("append_safe", "kc1"))
    assert encrypted(spark, "append_safe") == [True, True]


def test_an_overwrite_keeps_the_table_s_keys_unless_it_names_its_own(spark):
    def overwrite(table="replaced", **options):
        spark.range(0, 3, 1, 1).write.options(**options).mode("overwrite").saveAsTable(table)
        return encrypted(spark, table)

    factory = spark.conf.get(FACTORY)
    spark.conf.unset(FACTORY)
    assert overwrite(**{UNIFORM: "kf", FACTORY: factory}) == [True]
    assert overwrite() == overwrite() == [True]
    spark.sql("INSERT INTO replaced VALUES (3)")
    assert encrypted(spark, "replaced") == [True, True]
    assert sorted(rows(spark.table("replaced"))) == [(0,), (1,), (2,), (3,)]
    assert overwrite("bystander") == [False]

    spark.conf.set(FACTORY, factory)
    assert overwrite(**{UNIFORM: "kc1"}) == overwrite() == [True]
    assert f"{UNIFORM}=kc1" in str(rows(spark.sql("DESCRIBE EXTENDED replaced")))
    assert overwrite(**{UNIFORM: ""}) == [False]
    assert overwrite(**{UNIFORM: "kf"}) == [True]
    spark.sql("DROP TABLE replaced")
    assert overwrite() == [False]


def test_a_second_try_at_a_failed_overwrite_keeps_the_table_s_keys(spark):
    def overwrite(table, value="id"):
        spark.range(0, 3, 1, 1).selectExpr(value).write.mode("overwrite").saveAsTable(table)
        return encrypted(spark, table)

    broken = "if(id < 2, id, raise_error('broken')) AS id"
    spark.range(1).write.option(UNIFORM, "kf").saveAsTable("retried")
    for _ in range(2):
        assert "broken" in failure(lambda: overwrite("retried", broken))
        assert not spark.catalog.tableExists("retried")
    assert overwrite("retried_bystander") == [False]
    assert overwrite("default.RETRIED") == [True]
    spark.sql("DROP TABLE retried")
    assert overwrite("retried") == [False]

    for mode in ("append", "error"):
        spark.range(1).write.option(UNIFORM, "kf").saveAsTable(f"retried_{mode}")
        with pytest.raises(Exception, match="broken"):
            overwrite(f"retried_{mode}", broken)
        spark.range(0, 3, 1, 1).write.mode(mode).saveAsTable(f"retried_{mode}")
        assert encrypted(spark, f"retried_{mode}") == [True]


def test_the_second_writer_api_encrypts(spark):
    spark.sql(PEOPLE).writeTo("second_api").using("parquet").option(UNIFORM, "kf").create()
    assert encrypted(spark, "second_api") == [True]


def test_insert_into_takes_keys_from_the_table_or_the_session_and_never_the_writer(spark):
    people = spark.sql(PEOPLE)
    people.write.option(UNIFORM, "kf").saveAsTable("insert_safe")
    people.write.insertInto("insert_safe", overwrite=True)
    assert encrypted(spark, "insert_safe") == [True]

    people.write.saveAsTable("insert_plain")
    keyed = people.write.option(UNIFORM, "kf")
    # Often enough for the JVM to compile it, and then to forget its writer early.
    for _ in range(300):
        with pytest.raises(AnalysisException):
            keyed.insertInto("no.such.table.here")
    assert "option of an insert" in failure(lambda: keyed.insertInto("insert_plain", True))
    assert encrypted(spark, "insert_plain") == [False]
    keyed.insertInto("insert_safe", overwrite=True)
    people.write.insertInto("insert_plain", overwrite=True)
    spark.conf.set(UNIFORM, "kf")
    people.write.insertInto("insert_plain", overwrite=True)
    assert encrypted(spark, "insert_plain") == [True]


@pytest.mark.delta
def test_delta_is_refused_keys_that_would_leave_values_readable(spark, tmp_path):
    data = spark.range(1)
    data.write.format("delta").saveAsTable("delta_plain")

    def writer(mode):
        return data.write.format("delta").option(UNIFORM, "kf").mode(mode)

    for write_readable in (
        lambda: writer("error").save(str(tmp_path / "new")),
        lambda: writer("overwrite").save(str(tmp_path / "new")),
        lambda: writer("error").saveAsTable("delta_new"),
        lambda: writer("append").saveAsTable("delta_plain"),
        lambda: writer("overwrite").saveAsTable("delta_plain"),
        lambda: data.writeTo("delta_new").using("delta").option(UNIFORM, "kf").create(),
        lambda: data.writeTo("delta_plain").option(UNIFORM, "kf").append(),
        lambda: data.writeTo("delta_plain").option(UNIFORM, "kf").overwritePartitions(),
        lambda: spark.sql(f"CREATE TABLE delta_new (id INT) USING delta OPTIONS ({IDS})"),
        lambda: spark.sql(f"CREATE TABLE delta_new USING delta OPTIONS ({IDS}) AS SELECT 1 id"),
        lambda: spark.sql(f"CREATE TABLE delta_new (id INT) USING delta TBLPROPERTIES ({IDS})"),
        lambda: spark.sql(f"ALTER TABLE delta_plain SET TBLPROPERTIES ({IDS})"),
    ):
        assert "this format ignores" in failure(write_readable)
    insert = data.write.option(UNIFORM, "kf")
    assert "this format ignores" in failure(lambda: insert.insertInto("delta_plain"))
    stream = spark.readStream.format("rate").load().writeStream.format("delta")
    stream.option(UNIFORM, "kf").option("checkpointLocation", str(tmp_path / "checkpoint"))
    assert "this format ignores" in failure(lambda: stream.start(str(tmp_path / "new")))
    assert not list(tmp_path.rglob("part-*")) and not spark.catalog.tableExists("delta_new")
    assert rows(spark.table("delta_plain")) == [(0,)]


def test_a_stream_takes_its_keys_from_the_session(spark, tmp_path):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox/lines").write_text("secret\n")
    spark.sql(f"CREATE TABLE streamed (value STRING) USING parquet OPTIONS ('{UNIFORM}'='kf')")
    out = str(tmp_path / "out")

    def writer(**options):
        stream = spark.readStream.text(str(tmp_path / "inbox")).writeStream
        checkpoint = str(tmp_path / "checkpoint")
        return stream.options(checkpointLocation=checkpoint, **options).trigger(availableNow=True)

    assert "a stream ignores" in failure(lambda: writer(**{UNIFORM: "kf"}).start(out))
    assert "a stream ignores" in failure(lambda: writer().toTable("streamed"))
    assert "no option" in failure(lambda: writer(**{UNIFORM + "s": "kf"}).start(out))
    spark.conf.set(UNIFORM, "kc1")
    assert "a stream ignores" in failure(lambda: writer().toTable("streamed"))
    assert "not Parquet" in failure(lambda: writer(**{UNIFORM: "kc1"}).start(out, "json"))
    spark.conf.set(UNIFORM, "kf")
    factory = spark.conf.get(FACTORY)
    spark.conf.unset(FACTORY)
    assert f"{FACTORY} is not set" in failure(lambda: writer().start(out))
    assert f"ignores {FACTORY}" in failure(lambda: writer(**{FACTORY: factory}).start(out))
    assert not list(tmp_path.rglob("part-*"))

    spark.conf.set(FACTORY, factory)
    writer().toTable("streamed").awaitTermination()
    assert encrypted(spark, "streamed") == [True]
    assert rows(spark.table("streamed")) == [("secret",)]
