"""Under version 1, DuckDB may wrap `reveal` in TRY. What it would hide is an error or a warning."""

import duckdb
import pytest
from adapters import VERSION_2


@pytest.mark.parametrize(
    "call",
    [
        "reveal(v, 'keyless')",
        "reveal('x', 'keyless', 1)",
        "try_reveal(v, 'keyless')",
        "reveal_masked(v, 'keyless')",
        "reveal_array([v], 'keyless')",
    ],
)
def test_try_does_not_hide_the_missing_key_of_a_literal_policy(call, db, refusal):
    db.sql("CREATE TABLE t AS SELECT 'x' AS v")
    refusal("KEY_UNAVAILABLE", f"SELECT TRY({call}) FROM t")


def test_try_still_forgives_a_bad_token(one, capfd):
    assert one("SELECT TRY(reveal(v, 'notes')) FROM (VALUES ('junk')) AS t(v)") is None
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("call", ["reveal('x', policy)", "search_tokens(policy, 'keyless')"])
def test_a_failure_that_try_hides_is_a_warning(call, one, refusal, capfd):
    rows = "FROM (SELECT 'keyless' || left('', range) AS policy FROM range(100))"
    refusal("KEY_UNAVAILABLE", f"SELECT {call} {rows}")
    assert capfd.readouterr().err == ""
    assert one(f"SELECT count(TRY({call})) {rows}") == 0
    assert capfd.readouterr().err.count("NULLs, which try_reveal would not: [CELLVEIL_KEY_") == 1


def test_the_policy_may_be_null_a_parameter_or_any_expression(one, refusal):
    token = one("SELECT protect('a', 'lookup')")
    for policy in ("'lookup'", "$2", "(SELECT 'lookup')", "'look' || (SELECT 'up')", "lower($2)"):
        parameters = [token, "lookup"] if "$2" in policy else [token]
        assert one(f"SELECT reveal($1, {policy})", *parameters) == "a"
    assert one("SELECT reveal(?, 'lookup'::ENUM('lookup'))", token) == "a"
    refusal("INVALID_ARGUMENT", "SELECT reveal('x', NULL)")


def test_a_row_that_a_filter_left_out_is_skipped_or_its_error_names_the_remedy(db, one, refusal):
    token = one("SELECT protect('secret', 'lookup')")
    rows = f"SELECT if(range % 2 = 0, '{token}', 'junk') AS v FROM range(9000)"
    db.sql(f"COPY ({rows}) TO 'dictionary.parquet'")
    query = "SELECT count({}(v, 'lookup')) FROM 'dictionary.parquet' WHERE v <> 'junk'"
    if duckdb.__version__.startswith("1."):
        assert "a WHERE or a CASE left out" in refusal("INVALID_TOKEN", query.format("reveal"))
    else:
        assert one(query.format("reveal")) == 4500
    assert one(query.format("try_reveal")) == 4500


def test_a_file_that_becomes_version_2_after_the_load_is_a_warning(one, workspace, capfd):
    (workspace / "cellveil.toml").write_text(VERSION_2)
    assert [one("SELECT reveal('N/A', 'email')") for _ in range(2)] == ["N/A"] * 2
    assert capfd.readouterr().err.count("open the database again") == 1


def test_a_note_of_the_component_is_a_warning(one, capfd):
    one("SELECT count(protect(protect(range::VARCHAR, 'notes'), 'notes')) FROM range(9000)")
    assert capfd.readouterr().err.count("protected again") == 1
