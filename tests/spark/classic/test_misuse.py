"""Uses of tokens that can never be right, with the extension and after `register`."""

import cellveil.spark as cv
import pytest
from pyspark.errors import IllegalArgumentException
from support import one, query_failure, read_people, rows


@pytest.fixture
def spark(either):
    either.sql("CREATE TEMP VIEW t AS SELECT id, string(123456780 + id % 2) AS v FROM range(3)")
    either.sql("CREATE TEMP VIEW safe AS SELECT id, protect(v, 'notes') AS v FROM t")
    return either


NEVER_MATCH = [
    "SELECT * FROM t WHERE v = protect('a', 'notes')",
    "SELECT * FROM t WHERE v IN ('a', try_protect(v, 'notes'), 'b') AND 'c' < protect(v, 'notes')",
    "SELECT * FROM t a JOIN t b ON a.v <=> protect(b.v, 'notes')",
    "SELECT * FROM t WHERE v = reprotect(protect('a', 'exact'), 'exact', 'notes')",
    "SELECT protect(v, 'notes') AS token, token = 'a' FROM t",
    "SELECT * FROM t JOIN safe USING (v)",
    "SELECT * FROM t JOIN safe ON md5(t.v) = md5(safe.v)",
    "SELECT * FROM t WHERE (id, v) IN (SELECT * FROM safe)",
    "SELECT * FROM t WHERE v = (SELECT max(v) FROM safe)",
    "SELECT * FROM safe WHERE EXISTS (SELECT 1 FROM t WHERE t.v = safe.v)",
    "WITH c AS (SELECT * FROM safe) SELECT * FROM c a JOIN c b USING (v)",
    "SELECT v FROM t EXCEPT SELECT v FROM safe",
    "SELECT * FROM (SELECT v FROM safe UNION ALL SELECT v FROM safe) WHERE v = 'a'",
    "SELECT * FROM (SELECT struct(id, v) AS s FROM safe) WHERE s.v = 'a'",
    "SELECT * FROM t WHERE array_contains(protect_array(array(v), 'notes'), 'a')",
    "SELECT * FROM t JOIN VALUES (protect('a', 'notes')) AS u(token) ON v = token",
    "CREATE TABLE never USING parquet AS SELECT * FROM safe WHERE v = 'a'",
]


def test_comparing_a_fresh_token_is_refused(spark):
    for query in NEVER_MATCH:
        with pytest.raises(IllegalArgumentException, match="gcm gives a new token.*never match"):
            spark.sql(query)


def test_joining_on_what_a_helper_protected_under_gcm_is_refused(spark, workspace):
    people = read_people(spark, workspace / "people.csv")
    with pytest.raises(IllegalArgumentException, match='column "notes".*never match'):
        cv.protect_columns(people).join(people, "notes")
    assert cv.protect_columns(people).join(cv.protect_columns(people), "ssn").count() == 3


def test_what_has_a_use_is_not_refused(spark, tmp_path):
    spark.table("safe").write.parquet(str(tmp_path / "stored"))
    spark.read.parquet(str(tmp_path / "stored")).createTempView("stored")
    counts = {
        "stored a JOIN stored b USING (v)": 3,
        "safe WHERE reveal(v, 'notes') = '123456780'": 2,
        "safe WHERE v IS NOT NULL AND v NOT IN ('', 'N/A')": 3,
        "t WHERE protect(v, 'notes') <> v": 3,
        "t WHERE IF(id = 1, v, protect(v, 'notes')) = '123456781'": 1,
        "(SELECT struct(id, v) AS s FROM safe) WHERE s.id = 1": 1,
        "(SELECT DISTINCT v FROM safe)": 3,
    }
    assert {part: one(spark, f"SELECT count(*) FROM {part}") for part in counts} == counts


def test_grouping_or_sorting_by_a_fresh_token_is_refused(spark):
    for query in [
        "SELECT protect(v, 'notes'), count(*) FROM t GROUP BY ALL",
        "SELECT protect(v, 'notes') AS token, count(*) FROM t GROUP BY token",
        "SELECT count(DISTINCT protect(v, 'notes')) FROM t",
        "SELECT v FROM t ORDER BY protect(v, 'notes')",
    ]:
        with pytest.raises(IllegalArgumentException, match="cannot be grouped or sorted"):
            spark.sql(query)
    grouped = "SELECT protect(v, 'ssn'), protect(1234567, 'number'), count(*) FROM t GROUP BY ALL"
    assert sorted(row[2] for row in rows(spark.sql(grouped))) == [1, 2]


@pytest.mark.spark4
def test_tokens_for_matching_are_kept_from_a_collation_that_ignores_case(spark):
    spark.sql("""
        CREATE TABLE loose (a STRING COLLATE UTF8_LCASE,
                            s STRUCT<tags: ARRAY<STRING COLLATE UNICODE_CI>>) USING parquet
    """)
    try:
        for query in [
            "SELECT protect(a, 'exact') FROM loose",
            "SELECT search_tokens(a, 'lookup') FROM loose",
            "SELECT protect(v, 'name') COLLATE UNICODE_CI_AI FROM t",
            "SELECT * FROM loose WHERE a = protect('x', 'exact')",
            "INSERT INTO loose (a) SELECT protect(v, 'exact') FROM t",
            "INSERT INTO loose VALUES (protect('x', 'lookup'), NULL)",
            "INSERT INTO loose (s) SELECT struct(protect_array(array(v), 'exact')) FROM t",
        ]:
            with pytest.raises(IllegalArgumentException, match="STRING COLLATE U.*a collation"):
                spark.sql(query)

        token = one(spark, "SELECT protect('Bob', 'exact')")
        spark.sql(f"INSERT INTO loose (a) VALUES ('{token}')")
        assert one(
            spark,
            """SELECT reveal(a, 'exact'), reprotect(a, 'exact'),
                      reveal(protect(a, 'notes'), 'notes')
               FROM loose WHERE a COLLATE UTF8_BINARY = protect('Bob', 'exact')""",
        ) == ("Bob", token, token)
    finally:
        spark.sql("DROP TABLE loose")


@pytest.mark.spark4
def test_a_variant_is_refused_with_the_remedy(spark):
    message = query_failure(spark, "SELECT protect(parse_json(v), 'notes') FROM t")
    assert "VARIANT is not supported" in message and "variant_get" in message
