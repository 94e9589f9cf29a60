"""The padding of CHAR columns, which is no part of a token or a value."""

import pytest
from support import one, query_failure

TOKENS = "protect('EU', 'notes'), protect('EU', 'exact'), protect('123456789', 'ssn')"


@pytest.fixture
def table(spark):
    def create(columns, values):
        spark.sql(f"CREATE TABLE padded ({columns}) USING parquet")
        spark.sql(f"INSERT INTO padded VALUES ({values})")

    yield create
    spark.sql("DROP TABLE padded")


def test_a_padded_token_reveals_and_is_found(spark, table):
    table("note CHAR(80), exact CHAR(40), ssn CHAR(11), plain STRING", f"{TOKENS}, 'EU'")
    assert one(
        spark,
        """SELECT reveal(note, 'notes'), try_reveal(exact, 'exact'), reveal(upper_most, 'exact'),
                  reveal(ssn, 'ssn'), reprotect(note, 'notes', 'exact') = protect('EU', 'exact')
           FROM padded, (SELECT max(exact) AS upper_most FROM padded)""",
    ) == ("EU", "EU", "EU", "123456789  ", True)
    assert (
        one(
            spark,
            """SELECT exact = protect('EU', 'exact'), protect(plain, 'exact') <=> exact,
                  array_contains(search_tokens('EU', 'exact'), exact),
                  exact IN (SELECT protect(plain, 'exact') FROM padded),
                  ssn = protect(replace(plain, 'EU', '123456789'), 'ssn') FROM padded""",
        )
        == (True,) * 5
    )
    lookup = "SELECT * FROM padded WHERE note = protect(plain, 'notes')"
    assert "can never match" in query_failure(spark, lookup)


def test_version_1_keeps_the_padding_of_a_value_and_refuses_a_lookup_that_must_fail(spark, table):
    table("region CHAR(4)", "'EU'")
    query = "SELECT protect({0}, 'exact', {0}) FROM padded"
    assert one(spark, query.format("region")) == one(spark, query.format("'EU  '"))
    lookup = """SELECT count(*) FROM (SELECT protect(region, 'exact') AS token FROM padded)
                WHERE token = protect('{}', 'exact')"""
    assert "CHAR(4)" in query_failure(spark, lookup.format("EU"))
    assert one(spark, lookup.format("EU  ")) == 1


def test_version_2_drops_the_padding(second, table):
    table(
        "ssn CHAR(12), token CHAR(12), marker CHAR(6), person STRUCT<ids: ARRAY<CHAR(12)>>",
        "'123456789', protect('123456789', 'ssn'), 'NULL', named_struct('ids', array('123456789'))",
    )
    assert one(
        second,
        """SELECT protect(ssn, 'lookup') = protect('123456789', 'lookup'),
                  transform(person.ids, id -> protect(id, 'exact'))
                      = search_tokens('123456789', 'exact'),
                  reveal_masked(protect(ssn, 'shown'), 'shown'), reveal(token, 'ssn'),
                  reveal(marker, 'notes') FROM padded""",
    ) == (True, True, "*****6789", "123456789", "NULL")


def test_version_2_refuses_padding_that_may_be_part_of_stored_tokens(second, table):
    table(
        "short CHAR(4), whole CHAR(2), token CHAR(12)", "'EU', 'EU', protect('abcdefgh', 'spaced')"
    )
    for call in [
        "try_protect(short, 'old')",
        "protect('123456789', 'ssn', short)",
        "reveal(token, 'spaced')",
    ]:
        message = query_failure(second, f"SELECT {call} FROM padded")
        assert "CHAR" in message and "rtrim(column)" in message
    assert one(
        second,
        """SELECT reveal(protect(whole, 'old'), 'old'), reveal(protect(concat(short), 'old'), 'old')
           FROM padded""",
    ) == ("EU", "EU  ")
