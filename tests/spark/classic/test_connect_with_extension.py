"""A Connect client of this application, which has the extension."""

import cellveil.spark as cv
import pytest
from support import MAIN_KEY, connect, one, query_failure, read_people, rows, secret, types


@pytest.fixture
def client(application, monkeypatch):
    service = application._jvm.org.apache.spark.sql.connect.service.SparkConnectService
    service.start(application.sparkContext._jsc.sc())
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
