"""A Connect client of this application, which has the extension."""

import cellveil.spark as cv
import pytest
from bank import Bank
from support import MAIN_KEY, connect, one, query_failure, read_people, rows, secret, types


@pytest.fixture(scope="module")
def connect_service(application):
    """Spark 3.5 cannot start it twice."""
    service = application._jvm.org.apache.spark.sql.connect.service.SparkConnectService
    service.start(application.sparkContext._jsc.sc())


@pytest.fixture
def client(application, connect_service, monkeypatch):
    monkeypatch.setenv("SPARK_CONNECT_MODE_ENABLED", "1")
    port = application.sparkContext.getConf().get("spark.connect.grpc.binding.port")
    session = connect(f"sc://127.0.0.1:{port}")
    yield session
    session.stop()


def test_a_client_gets_the_typed_functions(client, workspace):
    cv.register(client, workspace / "cellveil.toml", keys={"absent": secret(MAIN_KEY)})
    assert types(client.sql("SELECT protect(1234567, 'number')")) == ["int"]
    assert one(client, "SELECT reveal(protect('x', 'keyless'), 'keyless')") == "x"
    assert "notes" in query_failure(client, "SELECT protect('x', 'unknown')")
    assert "never match" in query_failure(client, "SELECT protect('x', policy => 'notes') = 'y'")
    people = read_people(client, workspace / "people.csv")
    assert rows(cv.reveal_columns(cv.protect_columns(people))) == rows(people)


@pytest.mark.delta
def test_a_client_rotates_a_table(client, tmp_path):
    bank = Bank(client, tmp_path)
    writer = cv.protect_columns(bank.customers(0, 2)).write.format("delta")
    writer.option("delta.columnMapping.mode", "name").saveAsTable("from_afar")
    bank.add_version_column()
    bank.run("key rotate main")
    assert cv.rotate_table(client, "from_afar") == 1
    assert rows(client.sql("SELECT key_version FROM from_afar")) == [(2,), (2,)]
    bank.assert_reveals(client.table("from_afar"), range(2))
