"""What Spark knows of a call before the job starts."""

import cellveil.spark as cv
import pytest
from pyspark.errors import IllegalArgumentException
from support import MAIN_KEY, holds, one, rows, secret


def plan(data):
    return data._jdf.queryExecution().executedPlan().toString()


@pytest.mark.parametrize(
    "call, expected",
    [
        ("protect(v, 'sssn')", '(?s)column "v": unknown policy.*mean "ssn".*amount.*notes'),
        ("reprotect(v, 'ssn', 'nowhere')", 'reprotect of column "v": unknown policy'),
        ("protect(true, 'notes')", "BOOLEAN is not supported"),
        ("reveal(int(v), 'ssn')", "WRONG_TYPE.*leading zero"),
        ("reveal_masked(v, 'notes')", "no mask"),
        ("protect(array(v), 'ssn')", "use protect_array"),
        ("protect_array(v, 'ssn')", "not an array"),
        ("protect(v)", r"call it as protect\(value, policy"),
        ("protect(v, polisy => 'ssn')", "no argument is named polisy"),
        ("protect(v, value => v)", "value is given twice"),
        ("protect(v, context => v)", "policy is missing"),
        ("protect(value => v, 'ssn')", "without a name follows"),
        ("protect(x -> x, 'ssn')", "value is a lambda"),
        ("protect(v, 5)", "the policy is INT"),
        ("protect(v, NULL)", "the policy is NULL"),
    ],
)
def test_a_bad_call_fails_at_analysis(spark, call, expected):
    with pytest.raises(IllegalArgumentException, match=expected):
        spark.sql(f"SELECT {call} FROM VALUES ('1') AS t(v)")


def test_only_calls_that_draw_a_nonce_are_non_deterministic(spark):
    calls = {
        "protect(v, 'notes')": False,
        "reprotect(v, 'ssn', 'notes')": False,
        "protect(v, v)": False,
        "protect(v, 'ssn')": True,
        "protect(v, 'exact')": True,
        "reveal(v, 'notes')": True,
    }
    data = spark.sql(f"SELECT {', '.join(calls)} FROM VALUES ('1') AS t(v)")
    projected = data._jdf.queryExecution().analyzed().projectList()
    assert {call: projected.apply(i).deterministic() for i, call in enumerate(calls)} == calls


def test_a_constant_under_gcm_gets_a_new_token_each_time(spark):
    found = rows(
        spark.sql("SELECT protect('same', 'notes'), protect('same', 'notes') FROM range(50)")
    )
    assert len({token for row in found for token in row}) == 100


@pytest.mark.smoke
def test_calls_under_gcm_stand_in_values_and_aggregates_and_are_never_merged(either):
    either.sql("CREATE TABLE memos (a STRING, b STRING) USING parquet")
    row = "(protect('same', 'notes'), protect('same', 'notes'))"
    either.sql(f"INSERT INTO memos VALUES {row}, {row}")
    either.sql("""
        INSERT INTO memos
        SELECT inline(arrays_zip(collect_list(protect('same', 'notes')),
                                 collect_list(protect('same', 'notes')))) FROM range(3)
    """)
    found = rows(either.sql("SELECT a, b, reveal(a, 'notes'), reveal(b, 'notes') FROM memos"))
    either.sql("DROP TABLE memos")
    assert len({token for row in found for token in row[:2]}) == 10
    assert {row[2:] for row in found} == {("same", "same")}


@pytest.mark.smoke
def test_a_search_term_is_pushed_down_to_parquet_as_its_token(spark, tmp_path):
    source = "SELECT id, protect(format_string('123-45-%04d', id), 'ssn') AS ssn FROM range(7000)"
    spark.sql(source).write.parquet(str(tmp_path / "people"))
    spark.conf.set("spark.sql.maxMetadataStringLength", "500")
    found = spark.read.parquet(str(tmp_path / "people")).where(
        "ssn = protect('123-45-6789', 'ssn')"
    )
    ((identifier, token),) = rows(found)
    assert identifier == 6789
    assert f"EqualTo(ssn,{token})" in plan(found) and "123-45-6789" not in plan(found)


def test_plans_and_column_names_hide_constant_values_and_keys(spark):
    token = one(spark, "SELECT protect('123-45-6789', 'ssn')")
    data = spark.sql(f"""
        SELECT protect('Prefers email', 'notes'), reveal('{token}', 'ssn'),
               protect_with_key(string(id), 'gcm', '{secret(MAIN_KEY)}') FROM range(1)
    """)
    execution = data._jdf.queryExecution()
    shown = f"{data.columns} {execution.analyzed().toString()} {plan(data)}"
    assert "<hidden>" in shown
    assert "Prefers" not in shown and "123-45-6789" not in shown
    assert not holds(shown + execution.analyzed().toJSON(), MAIN_KEY)


def test_a_policy_that_only_the_optimizer_can_evaluate_works(spark):
    call = "protect('123456789', if(current_database() = '', 'notes', 'ssn'))"
    assert one(spark, f"SELECT {call} = protect('123456789', 'ssn')")


def test_tokens_serve_in_joins_and_groups(spark):
    result = spark.sql("""
        WITH people AS (SELECT protect(int(id + 1000000), 'number') AS account FROM range(3)),
             payments AS (SELECT id % 5 + 1000000 AS account FROM range(50))
        SELECT reveal(protect(payments.account, 'number'), 'number') AS account, count(*)
        FROM people JOIN payments ON people.account = protect(payments.account, 'number')
        GROUP BY protect(payments.account, 'number') ORDER BY 1
    """)
    assert rows(result) == [(1000000, 10), (1000001, 10), (1000002, 10)]


def test_use_is_counted_by_policy_and_outcome(spark):
    before = cv.usage(spark).get("ssn", {})
    spark.sql("""
        SELECT protect(v, 'ssn'), try_reveal(v || 'x', 'ssn'), reveal(v, 'ssn', 1),
               reveal_masked(v, 'ssn'), reprotect(v, 'ssn'), search_tokens(v, 'ssn'),
               protect_array(array(v, NULL, v), 'ssn')
        FROM (SELECT if(id < 10, string(id + 100000000), NULL) AS v FROM range(12))
    """).collect()
    added = {name: count - before.get(name, 0) for name, count in cv.usage(spark)["ssn"].items()}
    assert added == dict(
        protected=30, revealed=10, masked=10, reprotected=10, searched=10, failed=10
    )
