"""The record that plain SQL writes into a column's metadata and checks, under version 2."""

import json

import cellveil.spark as cv
import pyarrow.parquet as pq
import pytest
from pyspark.errors import IllegalArgumentException
from support import OTHER_KEY, one, rows, secret

PROTECT = """
    SELECT id, id AS other, protect(v, 'ssn', id) AS ssn, protect(id, 'notes') AS note,
           named_struct('ssn', protect(v, 'ssn')) AS person,
           transform(array(v), x -> protect(x, 'ssn')) AS former,
           row_number() OVER (ORDER BY id) AS place
    FROM (SELECT id, '123-45-6789' AS v FROM range(1))
"""
REFUSED = {
    "protect(ssn, 'ssn', id)": 'column "ssn": the column is protected already',
    "try_protect(person.ssn, 'notes')": 'column "person.ssn": the column is protected already',
    "search_tokens(ssn, 'exact')": "protected already",
    "protect(reprotect(note, 'notes', 'exact'), 'ssn')": 'protected already, by policy "exact"',
    "reveal(reveal(ssn, 'ssn', id), 'ssn', id)": "revealed already",
    "reveal(ssn, 'ssn', id) AS v, try_reveal(v, 'ssn', id)": "revealed already",
    "reveal(reveal_masked(ssn, 'ssn', id), 'ssn', id)": "holds masked values",
    "reveal(ssn, 'name', id)": 'protected by policy "ssn"',
    "reprotect(person.ssn, 'name', 'notes')": 'protected by policy "ssn"',
    "transform(former, x -> reveal(x, 'name'))": 'column "former".*protected by policy "ssn"',
    "reveal_array(former, 'name')": 'protected by policy "ssn"',
    "reveal(ssn, 'ssn')": 'with "id" as its context',
    "reveal_masked(ssn, 'ssn', other)": 'with "id" as its context',
    "reveal(person.ssn, 'ssn', id)": "without a context",
    "reveal(ssn, 'ssn { split = \";\" }', id)": "as whole cells",
}
REVEAL = """SELECT reveal(ssn, 'ssn', id), reveal(note, 'notes'), reveal(person.ssn, 'ssn'),
                   reveal_array(former, 'ssn')[0] FROM """
VALUES = ("123-45-6789", "0", "123-45-6789", "123-45-6789")


def assert_guarded(spark, table):
    for call, problem in REFUSED.items():
        with pytest.raises(IllegalArgumentException, match=problem):
            spark.sql(f"SELECT {call} FROM {table}")
    assert one(spark, REVEAL + table) == VALUES


@pytest.mark.smoke
def test_parquet_keeps_the_record_and_the_functions_check_it(either, second_file, tmp_path):
    cv.register(either, second_file)
    either.sql(PROTECT).write.parquet(str(tmp_path / "people"))
    assert_guarded(either, f"parquet.`{tmp_path / 'people'}`")

    (file,) = (tmp_path / "people").glob("*.parquet")
    schema = json.loads(
        pq.read_metadata(file).metadata[b"org.apache.spark.sql.parquet.row.metadata"]
    )
    note = json.loads(schema["fields"][3]["metadata"]["cellveil"])
    assert (note["policy"], note["value_type"]) == ("notes", "BIGINT")


@pytest.mark.parametrize("source", ["parquet", pytest.param("delta", marks=pytest.mark.delta)])
def test_a_table_keeps_the_record_and_takes_only_tokens_that_fit_it(second, source):
    table = f"recorded_{source}"
    second.sql(f"CREATE TABLE {table} USING {source} AS {PROTECT}")
    assert_guarded(second, table)
    second.sql(f"INSERT INTO {table} {PROTECT}")
    writes = [f"INSERT INTO {table} (note) VALUES (protect('x', 'exact'))"]
    writes += [f"INSERT INTO {table} (note) SELECT reveal(note, 'notes') FROM {table}"]
    if source == "delta":
        second.sql(f"UPDATE {table} SET note = reprotect(note, 'notes')")
        writes += [
            f"UPDATE {table} SET note = reprotect(note, 'notes', 'exact')",
            f"""MERGE INTO {table} USING (SELECT 0 AS id) AS s ON {table}.id = s.id
                WHEN MATCHED THEN UPDATE SET note = protect(s.id, 'exact')""",
        ]
    for write in writes:
        with pytest.raises(IllegalArgumentException, match='"note": the new cells do not fit'):
            second.sql(write)
    assert rows(second.sql(REVEAL + table)) == [VALUES] * 2


def test_another_key_is_refused(second):
    second.sql(PROTECT).createTempView("people")
    second.conf.set("spark.cellveil.secret.main", secret(OTHER_KEY))
    with pytest.raises(IllegalArgumentException, match="CHECK_MISMATCH.*another key"):
        second.sql(REVEAL + "people")


def test_no_record_locks_anyone_out(second, workspace):
    second.sql(PROTECT).createTempView("people")
    renamed = "SELECT reveal({}, 'ssn', other) FROM people"
    with pytest.raises(IllegalArgumentException, match=r"pass coalesce\(column\)"):
        second.sql(renamed.format("ssn"))
    assert one(second, renamed.format("coalesce(ssn)")) == "123-45-6789"
    assert one(second, "SELECT protect(reveal(ssn, 'ssn', id), 'ssn', id) = ssn FROM people")

    second.conf.set("spark.cellveil.config", str(workspace / "cellveil.toml"))
    assert one(second, "SELECT length(protect(ssn, 'ssn')) FROM people") == 11


def test_a_call_on_a_recorded_column_matches_its_grouping(second):
    second.sql(PROTECT).createTempView("people")
    call = "reveal(ssn, 'ssn', id)"
    grouped = f"SELECT {call}, count(*) FROM people GROUP BY reveal(SSN, 'ssn', people.id)"
    for clause in (f"HAVING {call} > '1'", f"ORDER BY {call}"):
        assert one(second, f"{grouped} {clause}") == ("123-45-6789", 1)


def test_version_1_writes_no_record(spark):
    assert [field.metadata for field in spark.sql(PROTECT).schema[2:6]] == [{}] * 4


def test_null_markers_and_empty_cells_need_no_guard(second):
    result = second.sql("""
        SELECT protect(v, 'ssn'), reveal(v, 'ssn'), reveal_masked(v, 'ssn'), reprotect(v, 'ssn')
        FROM VALUES (''), ('NULL'), ('N/A') AS t(v)
    """)
    assert rows(result) == [(marker,) * 4 for marker in ("", "NULL", "N/A")]


def test_a_policy_may_have_the_settings_of_a_column(second):
    policy = """'email { split = ";" }'"""
    before = cv.usage(second).get("email", {}).get("revealed", 0)
    listed, back, first, last = one(
        second,
        f"""SELECT protect(v, {policy}) AS tokens, reveal(tokens, {policy}),
                   protect('annabel@example.com', 'email'), protect('roberto@example.org', 'email')
            FROM VALUES ('annabel@example.com;roberto@example.org') AS t(v)""",
    )
    assert (listed, back) == (f"{first};{last}", "annabel@example.com;roberto@example.org")
    assert cv.usage(second)["email"]["revealed"] == before + 1
