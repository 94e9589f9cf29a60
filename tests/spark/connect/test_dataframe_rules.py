"""The DataFrame helpers under a policy file of version 2, on a server with only the plain UDFs."""

import cellveil.spark as cv
import pytest
from cellveil.spark import _functions
from pyspark.errors import IllegalArgumentException
from support import connect, one, rows, second_version

RULES = """
"*ssn" = "ssn"
"shared_with.key" = "ssn"
account = "number"
"*visits" = "notes"

[tables.staff]
readable = ["grade"]
"""


@pytest.fixture(scope="module")
def session(server, workspace):
    """It has a function of its own under one of our names."""
    own = connect(server)
    own.addArtifacts(cv.jar_path())
    own.udf.registerJavaFunction("protect", "dev.cellveil.spark.Udfs$RevealMasked")
    config = second_version(workspace, RULES, ["id", "shared_with.value"])["spark.cellveil.config"]
    with pytest.warns(UserWarning, match="a function protect of its own"):
        cv.register(own, config)
    yield own
    _functions._short_names_are_ours = True
    own.stop()


def test_columns_are_planned_and_keep_their_records(session, tmp_path):
    data = session.sql("""
        SELECT 1 AS id, v AS ssn, array(named_struct('ssn', v)) AS kids, 3 AS grade,
               map(v, 'viewer') AS shared_with, 123456789 AS account, 12 AS visits,
               TIMESTAMP '2024-03-31 02:30:00.25' AS last_visits
        FROM VALUES ('123-45-6789') AS t(v)
    """)
    with pytest.raises(IllegalArgumentException, match='"grade" has no rule'):
        cv.protect_columns(data)
    cv.protect_columns(data, table="staff").write.parquet(str(tmp_path / "safe"))
    safe = session.read.parquet(str(tmp_path / "safe"))
    token = data.select(cv.protect("ssn", "ssn")).first()[0]
    assert rows(safe.select("ssn", "kids", "shared_with")) == [
        (token, [(token,)], {token: "viewer"})
    ]
    revealed = cv.reveal_columns(safe, table="staff")
    assert (revealed.dtypes, rows(revealed)) == (data.dtypes, rows(data))
    for column in ("ssn", "kids", "shared_with"):
        with pytest.raises(IllegalArgumentException, match="protected already"):
            cv.protect_columns(safe.select(column))


def test_a_join_may_leave_two_columns_with_one_name(session):
    safe = cv.protect_columns(session.sql("SELECT 1 AS id, 2 AS id, '123-45-6789' AS ssn"))
    assert "cellveil" in safe.schema["ssn"].metadata
    assert rows(cv.reveal_columns(safe)) == [(1, 2, "123-45-6789")]


def test_a_function_of_the_user_s_own_stays(session):
    with pytest.warns(UserWarning, match="a function protect of its own"):
        cv.register(session)
    token = "protect_with_context('123-45-6789', 'ssn', NULL)"
    assert one(session, f"SELECT protect({token}, 'ssn')") == "***-**-6789"
