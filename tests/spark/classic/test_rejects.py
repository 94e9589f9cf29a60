"""Bad rows that are set aside, and what an error looks like in Python."""

import cellveil.spark as cv
import pytest
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from support import configure, rows, second_version

ROWS = """
    SELECT id, ssn, array(named_struct('ssn', kid)) AS kids, map(friend, 'x') AS shared_with
    FROM VALUES (1, '123-45-6789', '987-65-4321', '111-22-3333'), (2, '12', '1', '111-22-3333'),
                (3, 'NULL', '9', '111-22-3333'), (4, NULL, NULL, '7'), (5, '', NULL, '111-22-3333')
      AS t(id, ssn, kid, friend)
"""


def test_each_row_is_protected_or_set_aside_with_its_first_bad_cell(bare, workspace):
    rules = '"*ssn" = "ssn"\n"shared_with.key" = "ssn"'
    data = configure(bare, second_version(workspace, rules, ["id", "shared_with.value"])).sql(ROWS)
    good, rejects = cv.try_protect_columns(data)
    assert rows(good) == rows(cv.protect_columns(data.where("id IN (1, 5)")))
    assert rows(rejects.drop("cellveil_column", "cellveil_reason")) == rows(data)[1:4]
    assert [row.cellveil_column for row in rejects.collect()] == [
        "ssn",
        "kids.ssn",
        "shared_with.key",
    ]
    assert all("possible tokens" in row.cellveil_reason for row in rejects.collect())

    api = bare._jvm.dev.cellveil.spark.Cellveil
    split = api.tryProtect(data._jdf)
    assert (split.good().count(), split.rejects().count()) == (2, 3)
    assert api.verify(split.good()).require().ok() and not api.verify(data._jdf).ok()


def test_a_missing_key_is_no_reason_to_set_a_row_aside(spark):
    good, _ = cv.try_protect_columns(spark.sql("SELECT 'x' AS v"), {"v": "keyless"})
    with pytest.raises(Exception, match="KEY_UNAVAILABLE"):
        good.collect()


def test_an_error_of_a_task_is_its_own_two_lines(spark, tmp_path):
    bad = cv.protect_columns(spark.sql(ROWS).where("id = 2").select("ssn"), {"ssn": "ssn"})
    for action in (bad.collect, lambda: bad.write.parquet(str(tmp_path / "bad"))):
        with pytest.raises((Py4JJavaError, PySparkException)) as raised:
            action()
        problem, hint = str(raised.value).splitlines()
        assert problem.startswith('[CELLVEIL_SMALL_VALUE] protect of column "ssn"')
        assert hint.startswith("hint: ")
    with pytest.raises(Py4JJavaError, match=r"\n\tat "):
        spark._jvm.java.lang.Class.forName("no.Such")
