"""A column's record, where only executors have the key."""

import cellveil.spark as cv
from support import OTHER_KEY, START_UP_KEYS, failure, rows, secret


def test_executors_compare_the_key_that_the_driver_lacks(spark, tmp_path):
    config = tmp_path / "cellveil.toml"
    config.write_text("""
        version = 2
        keys = { main = "env:EXECUTOR_SECRET" }
        policies = { ssn = { method = "ff1", format = "digits", key = "main" } }
    """)
    for name, key in (
        ("same", START_UP_KEYS["spark.executorEnv.EXECUTOR_SECRET"]),
        ("other", OTHER_KEY),
    ):
        cv.register(spark, config, keys={"main": secret(key)})
        tokens = spark.sql("SELECT protect(string(id + 123456789), 'ssn') AS ssn FROM range(1)")
        tokens.write.parquet(str(tmp_path / name))

    cv.register(spark, config)
    same, other = (
        spark.sql(f"SELECT reveal(ssn, 'ssn') FROM parquet.`{tmp_path / name}`")
        for name in ("same", "other")
    )
    assert rows(same) == [("123456789",)]
    assert "with another key" in failure(other.collect)


def test_a_lookup_and_verify_need_no_key_on_the_driver(spark, tmp_path):
    config = tmp_path / "cellveil.toml"
    config.write_text("""
        version = 2
        keys = { main = "env:EXECUTOR_SECRET" }
        policies = { ssn = { method = "siv", key = "main" } }
        columns = { ssn = "ssn" }
    """)
    cv.register(spark, config)
    values = spark.range(2).selectExpr("string(id + 123456789) AS ssn")
    cv.protect_columns(values).write.parquet(str(tmp_path / "data"))
    tokens = spark.read.parquet(str(tmp_path / "data"))
    assert rows(cv.reveal_columns(tokens).where("ssn = '123456790'")) == [("123456790",)]
    assert cv.verify(tokens)
    of_version_5 = tokens.selectExpr("'SAU' || substring(ssn, 4) AS ssn")
    assert "version 5, which is not enabled" in cv.verify(of_version_5)["problems"][0]
