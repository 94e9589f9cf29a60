"""What analysis does for plain UDFs, on a server without the extension."""

import cellveil.spark as cv
import pytest
from support import connect, one, query_failure

SOURCE = "FROM (SELECT id, string(id + 123456789) AS v FROM range(1))"


@pytest.fixture(scope="module")
def config(workspace):
    path = workspace / "checked.toml"
    path.write_text("version = 2\n" + (workspace / "cellveil.toml").read_text())
    return path


@pytest.fixture(scope="module")
def session(server, config):
    session = connect(server)
    cv.register(session, config)
    return session


def test_arguments_may_be_named(session):
    token = "protect_with_context(context => id, policy => 'ssn', value => v)"
    query = f"SELECT reveal_with_context({token}, 'ssn', context => id) {SOURCE}"
    assert one(session, query) == "123456789"
    assert "no argument is named" in query_failure(session, f"SELECT protect(v, p => v) {SOURCE}")


def test_comparing_a_fresh_token_is_refused(session):
    query = f"SELECT * FROM (SELECT protect(v, 'notes') AS token {SOURCE}) WHERE token = 'a'"
    assert "can never match" in query_failure(session, query)


def test_records_are_written_and_checked(session, tmp_path):
    session.sql(f"SELECT protect(v, 'ssn') AS ssn {SOURCE}").write.parquet(str(tmp_path / "safe"))
    query = f"SELECT {{}} FROM parquet.`{tmp_path / 'safe'}`"
    assert one(session, query.format("reveal(ssn, 'ssn')")) == "123456789"
    assert "protected already" in query_failure(session, query.format("protect(ssn, 'ssn')"))
    assert 'by policy "ssn"' in query_failure(session, query.format("reveal(ssn, 'name')"))


def test_a_char_is_protected_only_without_its_padding(session):
    session.sql("CREATE TABLE codes (code CHAR(4)) USING parquet")
    session.sql("INSERT INTO codes VALUES ('EU')")
    assert "CHAR" in query_failure(session, "SELECT protect(code, 'exact') FROM codes")
    assert one(session, "SELECT protect(rtrim(code), 'exact') = protect('EU', 'exact') FROM codes")


def test_a_function_made_between_two_registrations_stays(session, config):
    session.udf.registerJavaFunction("decrypt", "dev.cellveil.spark.Udfs$Protect")
    with pytest.warns(UserWarning, match="function decrypt of its own") as warned:
        cv.register(session, config)
    assert len([each for each in warned if "of its own" in str(each.message)]) == 1
    assert one(session, f"SELECT decrypt(v, 'ssn') = protect(v, 'ssn') {SOURCE}")
