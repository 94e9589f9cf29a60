"""TIMESTAMP, TIMESTAMP_NTZ, DOUBLE and FLOAT, which the component spells."""

import cellveil.spark as cv
import pytest
from support import configure, one, query_failure, rows, types

INSTANTS = "timestamp_micros(1730613600123456), timestamp_micros(-14000000000000001)"
VALUES = {
    "timestamp": INSTANTS,
    "timestamp_ntz": "TIMESTAMP_NTZ '2024-03-10 02:30:00', TIMESTAMP_NTZ '1500-01-01 00:00:00.5'",
    "double": "0.1D + 0.2D, 4e-05D, -1e300D, double('NaN'), double('-inf')",
    "float": "0.1F, -3e38F",
}


@pytest.mark.parametrize("kind", VALUES)
def test_each_comes_back_exactly_and_has_one_token_in_every_time_zone(spark, kind):
    query = f"""
        SELECT protect(v, 'exact'), protect(v, 'lookup'), protect_array(array(v), 'exact')[0],
               CAST(reveal(protect(v, 'notes'), 'notes') AS {kind}) <=> v
        FROM (SELECT explode(array({VALUES[kind]}, NULL)) AS v)"""
    found = [
        rows(configure(spark, {"spark.sql.session.timeZone": zone}).sql(query))
        for zone in ("America/New_York", "Asia/Kathmandu")
    ]
    assert found[0] == found[1]
    assert all(same and token == in_array for token, _, in_array, same in found[0])


def test_a_value_has_the_token_of_its_text(spark):
    assert one(
        spark,
        """SELECT protect(TIMESTAMP '2024-03-10 12:00:00+02:00', 'exact')
                      = protect('2024-03-10T10:00:00Z', 'exact'),
                  protect(4e-05D, 'exact') = protect('0.00004', 'exact'),
                  protect(0.1F, 'exact') = protect(0.1D, 'exact')""",
    ) == (True, True, True)


@pytest.mark.parametrize("kind", ["double", "float"])
def test_a_number_keeps_its_type_under_ff1(second, kind):
    result = second.sql(f"""
        SELECT protect(v, 'price') AS token, reveal(token, 'price'), reprotect(token, 'price'),
               token != v, v, CAST(protect(CAST(v AS DECIMAL(9, 2)), 'price') AS {kind})
        FROM (SELECT CAST(id * 7.25 + 1000 AS {kind}) AS v FROM range(50))""")
    assert types(result)[:3] == [kind] * 3
    found = rows(result)
    assert all(back == v and token == again == fixed for token, back, again, _, v, fixed in found)
    assert any(changed for _, _, _, changed, _, _ in found)


@pytest.mark.parametrize("kind", ["timestamp", "timestamp_ntz"])
def test_a_timestamp_keeps_its_type_under_ff1_in_every_time_zone(second, kind):
    # Each is a time that New York's clocks repeat or skip.
    value = "timestamp_micros(1730613600123456)"
    if kind == "timestamp_ntz":
        value = "TIMESTAMP_NTZ '2024-03-10 02:30:00'"
    query = f"""
        SELECT protect(v, 'moment') AS token, reveal(token, 'moment') = v, token != v,
               {"unix_micros" if kind == "timestamp" else "string"}(token)
        FROM VALUES ({value}) AS t(v)"""
    assert types(second.sql(query))[0] == kind
    first, other = (
        one(configure(second, {"spark.sql.session.timeZone": zone}), query)[1:]
        for zone in ("America/New_York", "Asia/Kathmandu")
    )
    assert first == other and first[:2] == (True, True)


def test_the_helpers_give_each_type_back(second):
    data = second.sql("""
        SELECT timestamp_micros(1730613600123456) AS at, at AS again, 1234.5D AS cost, 0.1F AS share
    """)
    columns = {"at": "moment", "again": "notes", "cost": "price", "share": "exact"}
    second.conf.set("spark.sql.session.timeZone", "Asia/Kathmandu")
    safe = cv.protect_columns(data, columns)
    assert types(safe) == ["timestamp", "string", "double", "string"]
    assert rows(cv.reveal_columns(safe, columns)) == rows(data)


def test_where_they_cannot_work_they_are_refused_by_name(spark):
    source = "FROM (SELECT timestamp_micros(id) AS t, 'notes' AS p FROM range(1))"
    assert "unix_micros" in query_failure(spark, f"SELECT protect(p, 'notes', t) {source}")
    assert "TIMESTAMP is not supported" in query_failure(spark, f"SELECT protect(t, p) {source}")


@pytest.mark.smoke
def test_a_plain_udf_gives_the_same_tokens_as_text(second):
    second.udf.registerJavaFunction("plain", "dev.cellveil.spark.Udfs$Protect")
    second.udf.registerJavaFunction("plain_array", "dev.cellveil.spark.Udfs$ProtectArray")
    second.conf.set("spark.sql.session.timeZone", "Asia/Kathmandu")
    source = """FROM (SELECT timestamp_micros(1730613600123456 + id) AS t, id + 1234.5D AS d,
                             TIMESTAMP_NTZ '2024-03-10 02:30:00' AS n FROM range(1))"""
    assert (
        one(
            second,
            f"""SELECT plain(t, 'exact') = protect(t, 'exact'),
                   plain(n, 'exact') = protect(n, 'exact'),
                   double(plain(d, 'price')) = protect(d, 'price')
                       AND timestamp(plain(t, 'moment')) = protect(t, 'moment'),
                   plain_array(array(NULL, t), 'exact')[1] = protect(t, 'exact') {source}""",
        )
        == (True,) * 4
    )
    early = "SELECT plain(timestamp_micros(id - 14000000000000001), 'exact') FROM range(1)"
    assert "java8API" in query_failure(second, early)


def test_a_plain_udf_warns_where_spark_has_replaced_bytes(spark, warned):
    spark.udf.registerJavaFunction("plain", "dev.cellveil.spark.Udfs$Protect")
    spark.sql("SELECT plain('é', 'notes')").collect()
    assert "U+FFFD" not in warned()
    spark.sql("SELECT plain(CAST(X'E9' AS STRING), 'notes')").collect()
    assert "cast the column to BINARY" in warned()
