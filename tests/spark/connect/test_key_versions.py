"""Key versions on a server with only the plain UDFs."""

import cellveil.spark as cv
import pytest
from bank import VERSION_COLUMN, Bank, versions_of
from pyspark.errors import IllegalArgumentException
from support import connect, one, query_failure, rows


def test_the_helpers_follow_the_version_column(server, tmp_path):
    spark = connect(server)
    bank = Bank(spark, tmp_path, VERSION_COLUMN)
    good, rejects = cv.try_protect_columns(
        bank.customers(0, 2).union(bank.customers(-4999999, -4999998))
    )
    assert rows(rejects.select("account", "cellveil_column")) == [(1, "account")]
    good.write.saveAsTable("versioned")
    stored = spark.table("versioned")
    bank.run("key rotate main")
    bank.assert_reveals(stored, range(2))
    moved = cv.reprotect_columns(stored)
    bank.assert_reveals(moved, range(2))
    assert versions_of(cv.verify(moved)) == {"2": 2}
    assert versions_of(cv.verify_table(spark, "versioned")) == {"1": 2}
    by_hand = "SELECT min(reveal_with_version(ssn, 'ssn', NULL, key_version)) FROM versioned"
    assert one(spark, by_hand) == "100000000"
    assert "key_version" in query_failure(spark, "SELECT reveal(ssn, 'ssn') FROM versioned")
    with pytest.raises(IllegalArgumentException, match="no Delta table") as raised:
        cv.rotate_table(spark, "versioned")
    assert len(str(raised.value).splitlines()) == 2
    spark.stop()
