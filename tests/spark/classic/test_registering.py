"""`register` beside functions that the user has made."""

import cellveil.spark as cv
import pytest
from support import one, read_people, rows


@pytest.fixture
def session(application, unextended):
    """As in an application that has never seen Cellveil, whose built-in functions lack ours."""
    session = unextended
    registry = session._jsparkSession.sessionState().functionRegistry()
    for name in application._jvm.scala.collection.JavaConverters.seqAsJavaList(
        registry.listFunction()
    ):
        if "cellveil" in (registry.lookupFunction(name).get().getClassName() or ""):
            registry.dropFunction(name)
    return session


def test_a_temporary_function_stays_and_cellveil_never_calls_it(session, workspace):
    session.udf.registerJavaFunction("protect", "dev.cellveil.spark.Udfs$ProtectWithKey")
    with pytest.warns(UserWarning, match="as they are: protect.*_with_context"):
        cv.register(session, workspace / "cellveil.toml")
    assert one(session, f"SELECT protect('123456789', 'nbr', 'hex:{'07' * 32}')").isdigit()

    token = one(session, "SELECT protect_with_context('123-45-6789', 'ssn', NULL)")
    people = read_people(session, workspace / "people.csv").where("id = 1")
    assert rows(people.select(cv.protect("ssn", "ssn"))) == [(token,)]
    assert cv.protect_columns(people).first().ssn == token


def test_a_persistent_function_stays(session, workspace):
    session.sql("CREATE FUNCTION default.decrypt AS 'com.example.Decrypt'")
    try:
        with pytest.warns(UserWarning, match="as they are: decrypt"):
            cv.register(session, workspace / "cellveil.toml")
        with pytest.raises(Exception, match="com.example.Decrypt"):
            session.sql("SELECT decrypt('a', 'b')")
    finally:
        session.sql("DROP FUNCTION default.decrypt")


def test_a_name_that_the_helpers_need_stops_register(session, workspace):
    session.udf.registerJavaFunction("reveal_with_context", "dev.cellveil.spark.Udfs$Reveal")
    with pytest.raises(Exception, match="of its own named reveal_with_context"):
        cv.register(session, workspace / "cellveil.toml")
    assert session.conf.get("spark.cellveil.config", None) is None
