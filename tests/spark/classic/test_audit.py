"""[audit] in a classic session, where the driver writes one event for each query."""

import cellveil.spark as cv
import pytest
from audit_log import SETTING, AuditLog
from support import MAIN_KEY, configure, eventually, failure, holds, one, query_failure, secret

VALUES = "(SELECT string(id + 900123450) AS v FROM range(0, 10, 1, 3))"


class SparkLog(AuditLog):
    def take(self, *members):
        self.context._jsc.sc().listenerBus().waitUntilEmpty()
        return super().take(*members)


@pytest.fixture
def log(bare, workspace, tmp_path):
    policies = (
        (workspace / "cellveil.toml").read_text().replace("dir:keys", f"dir:{workspace}/keys")
    )
    (tmp_path / "cellveil.toml").write_text(policies + SETTING)
    configure(bare, {"spark.cellveil.config": tmp_path / "cellveil.toml"})
    log = SparkLog(tmp_path)
    log.context = bare.sparkContext
    yield log
    if log.path.is_file():
        assert "90012345" not in log.text() and not holds(log.text(), MAIN_KEY)


def plain_reveal(spark):
    spark._jvm.org.apache.spark.sql.SparkSession.setActiveSession(spark._jsparkSession)
    spark.udf.registerJavaFunction("plain", "dev.cellveil.spark.Udfs$Reveal")


def test_a_query_has_one_event_for_each_policy(bare, log):
    calls = "max(reveal(v, 'ssn')), max(try_reveal(v, 'notes')), max(reprotect(v, 'ssn', 'exact'))"
    value, _, token = one(bare, f"SELECT {calls} FROM {VALUES}")
    assert log.take("policy", "target", "operation", "count", "failures", "error") == [
        ("notes", None, "reveal", 0, 10, None),
        ("ssn", "exact", "reprotect", 10, 0, None),
        ("ssn", None, "reveal", 10, 0, None),
    ]
    assert value not in log.text() and token not in log.text()
    log.taken = 0
    ((engine, principal, query),) = set(log.take("engine", "principal", "query"))
    assert (engine, principal) == ("spark", one(bare, "SELECT current_user()"))
    assert query.startswith(bare.sparkContext.applicationId + "/")
    assert cv.usage(bare)["ssn"]["revealed"] >= 10


def test_a_failed_query_is_logged(bare, log):
    values = "(SELECT IF(id < 4, '900123450', 'x') AS v FROM range(0, 5, 1, 1))"
    query_failure(bare, f"SELECT reveal(v, 'ssn') FROM {values}")
    assert log.take() == [("ssn", "reveal", 4, 1, "invalid-value")]
    query_failure(bare, f"SELECT IF(v = 'x', raise_error(v), reveal(v, 'ssn')) FROM {values}")
    assert log.take() == [("ssn", "reveal", 4, 0, "failed")]
    query_failure(bare, f"SELECT reveal('ssn', v) FROM {values}")
    assert log.take() == [(None, "reveal", 0, 1, "unknown-policy")]
    query_failure(bare, "SELECT reveal_masked('900123450', 'notes')")
    eventually(lambda: "reveal_masked" in log.text(), "the refusal")
    assert log.take() == [("notes", "reveal_masked", 0, 1, "not-permitted")]


def test_every_route_is_logged_and_none_reveals_without_the_sink(bare, log, tmp_path):
    bare.conf.unset("spark.sql.optimizer.excludedRules")
    bare.sql(f"SELECT * FROM {VALUES}").write.parquet(str(tmp_path / "in"))
    bare.sql(f"CREATE TEMP VIEW shown AS SELECT reveal(v, 'ssn') FROM {VALUES}")
    plain_reveal(bare)
    planned = bare.sql(f"SELECT reveal(v, 'ssn') FROM {VALUES}")

    def stream():
        rows = bare.readStream.schema("v STRING").parquet(str(tmp_path / "in"))
        writer = rows.selectExpr("reveal(v, 'ssn')").writeStream.format("noop")
        writer.trigger(availableNow=True).start().awaitTermination()

    routes = [
        (10, bare.table("shown").collect),
        (10, lambda: bare.sql(f"SELECT plain(v, 'ssn') FROM {VALUES}").collect()),
        (
            10,
            lambda: cv.reveal_columns(bare.sql(f"SELECT * FROM {VALUES}"), {"v": "ssn"}).collect(),
        ),
        (10, planned.collect),
        (10, stream),
        (1, lambda: bare.sql("SELECT reveal(v, 'ssn') FROM VALUES ('900123450') t(v)").collect()),
    ]
    for count, route in routes:
        route()
        assert log.take() == [("ssn", "reveal", count, 0, None)]
    log.block()
    for _, route in routes:
        assert "cannot write the audit log" in failure(route)
    assert one(bare, f"SELECT count(protect(v, 'ssn')) FROM {VALUES}") == 10


def test_a_plain_udf_that_the_driver_does_not_count_logs_where_it_runs(bare, log, tmp_path):
    bare.conf.unset("spark.cellveil.config")
    plain_reveal(bare)
    configure(bare, {"spark.cellveil.config": tmp_path / "cellveil.toml"})
    one(bare, f"SELECT max(plain(v, 'ssn')) FROM {VALUES}")
    eventually(log.text, "the period to end")
    assert log.take() == [("ssn", "reveal", 10, 0, None)]


def test_a_call_with_its_own_key_is_logged_without_its_policy_s_text(bare, log):
    policy = '{ method = "ff1", format = "digits", domain = "900123450" }'
    query = f"SELECT max(reveal_with_key(v, '{policy}', '{secret(MAIN_KEY)}')) FROM {VALUES}"
    one(bare, query)
    assert log.take() == [("(key)", "reveal", 10, 0, None)]
    query_failure(bare, "SELECT reveal_with_key('a', 'gcm', string(id)) FROM range(0, 1, 1, 1)")
    assert log.take() == [("(key)", "reveal", 0, 1, "invalid-key")]
    log.block()
    assert "cannot write the audit log" in query_failure(bare, query)
