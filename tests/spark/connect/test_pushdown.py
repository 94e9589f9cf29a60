"""A filter on what a plain UDF reveals reaches the reader too."""

import cellveil.spark as cv
from bank import VERSION_COLUMN, Bank
from support import connect, rows


def test_a_lookup_is_pushed_down_and_shows_no_token(server, tmp_path, capsys):
    spark = connect(server)
    bank = Bank(spark, tmp_path, VERSION_COLUMN)
    cv.protect_columns(bank.customers(0, 3)).write.parquet(str(tmp_path / "data"))
    clear = cv.reveal_columns(spark.read.parquet(str(tmp_path / "data")))
    for column, value in (("ssn", "'100000001'"), ("account", "5000001")):
        found = clear.where(f"{column} = {value}").select("id")
        found.explain("formatted")
        assert f"EqualTo({column},<hidden>)" in capsys.readouterr().out
        assert rows(found) == [(1,)]
    spark.stop()
