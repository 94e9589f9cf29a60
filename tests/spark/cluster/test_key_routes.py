"""Each route takes a key to executor processes, and routes 1 and 2 leave no trace of it."""

import hashlib

import cellveil.spark as cv
import pytest
from support import (
    START_UP_KEYS,
    START_UP_KEYSET_KEY,
    failure,
    places_holding,
    query_failure,
    rows,
    secret,
)

VALUES = "FROM (SELECT string(id + 123456789) AS v FROM range(0, 8, 1, 4))"
SETTINGS = 'method = "ff1"\nformat = "digits"\ndomain = "ssn"'


@pytest.fixture
def key(request):
    """A key for this test alone, so that no other test can leak it."""
    return hashlib.sha256(request.node.name.encode()).digest()


@pytest.fixture
def config(tmp_path):
    def write(reference, name="ours"):
        file = tmp_path / "cellveil.toml"
        file.write_text(f"""
            [scopes]
            mounted = "dir:mounted"
            remote = "databricks"
            [keys]
            {name} = "{reference}"
            [policies.ssn]
            key = "{name}"
            {SETTINGS}
        """)
        return file

    return write


def assert_used_and_hidden(cluster, spark, key):
    data = spark.sql(f"""
        SELECT protect(v, 'ssn') AS token, reveal(token, 'ssn') = v, protect('123456789', 'ssn')
        {VALUES}
    """)
    tokens, round_trips, constants = zip(*rows(data))
    assert all(round_trips) and set(constants) == {tokens[0]}

    traces = {
        "error": query_failure(spark, f"SELECT protect(v || 'x', 'ssn') {VALUES}"),
        "plans": data._jdf.queryExecution().toString(),
        "SET": str(rows(spark.sql("SET"))),
        **cluster.traces(),
    }
    assert places_holding(traces, key) == []
    assert "[CELLVEIL_INVALID_VALUE] protect" in traces["error"]
    assert b"Running task" in traces["executor logs"] and b"hint: " in traces["executor logs"]
    assert b"cellveil.ssn.protected" in traces["event log"]

    # Only now, as route 3 puts the key in the query.
    expected = spark.sql(f"SELECT protect_with_key(v, '{SETTINGS}', '{secret(key)}') {VALUES}")
    assert rows(expected) == [(token,) for token in tokens]


def test_executors_read_a_variable_that_the_driver_lacks(cluster, spark, config):
    cv.register(spark, config("env:EXECUTOR_SECRET"))
    assert_used_and_hidden(cluster, spark, START_UP_KEYS["spark.executorEnv.EXECUTOR_SECRET"])


def test_executors_read_a_mounted_scope(cluster, spark, config, key, tmp_path):
    (tmp_path / "mounted").mkdir()
    (tmp_path / "mounted/ssn").write_text(secret(key))
    cv.register(spark, config("{{secrets/mounted/ssn}}"))
    assert_used_and_hidden(cluster, spark, key)


def test_the_driver_broadcasts_a_key(cluster, spark, config, key):
    cv.register(spark, config("{{secrets/remote/ssn}}"), keys={"ours": secret(key)})
    assert_used_and_hidden(cluster, spark, key)


def test_a_key_in_a_start_up_setting(cluster, spark, config):
    cv.register(spark, config("{{secrets/remote/ssn}}", name="at_start_up"))
    assert_used_and_hidden(cluster, spark, START_UP_KEYS["spark.cellveil.secret.at_start_up"])


def test_a_keyset_in_a_start_up_setting_of_any_name(cluster, spark, config):
    cv.register(spark, config("conf:spark.cellveil.key"))
    assert_used_and_hidden(cluster, spark, START_UP_KEYSET_KEY)


@pytest.mark.parametrize("setting", ["spark.cellveil.key", "spark.example.ours"])
def test_a_key_in_a_session_setting(cluster, spark, config, key, setting):
    cv.register(spark, config(f"conf:{setting}"))
    spark.conf.set(setting, secret(key))
    assert_used_and_hidden(cluster, spark, key)


def test_a_key_that_spark_logged_at_start_up_is_refused(cluster, spark, config):
    message = failure(lambda: cv.register(spark, config("conf:spark.example.logged")))
    assert "wrote the key in spark.example.logged to its event log" in message
    spark.range(1).collect()
    key = START_UP_KEYS["spark.example.logged"]
    # This also shows that the search in the other tests can find a key.
    assert places_holding(cluster.traces(), key) == ["event log"]


def test_a_plain_udf_takes_the_broadcast_and_the_policy_file_along(spark, config, key):
    file = config("{{secrets/remote/ssn}}")
    cv.register(spark, file, keys={"ours": secret(key)})
    expected = rows(spark.sql(f"SELECT protect(v, 'ssn') {VALUES}"))
    spark.udf.registerJavaFunction("plain", "dev.cellveil.spark.Udfs$Protect")
    file.unlink()
    assert rows(spark.sql(f"SELECT plain(v, 'ssn') {VALUES}")) == expected
