"""Under a version 2 file: cells that stay as they are, and types that the component spells."""

import duckdb
import pytest
from adapters import CELLS, SPLIT_EMAIL, VERSION_2, cells_by_the_command_line

ID = "f47ac10b-58cc-4372-a567-0e02b2c3d479"


@pytest.fixture(autouse=True)
def version_2(workspace):
    (workspace / "cellveil.toml").write_text(VERSION_2)


def test_markers_empty_cells_and_lists_need_no_guard(one, workspace):
    for values, tokens in zip(CELLS, cells_by_the_command_line(workspace)):
        assert one("SELECT protect(?, 'email'), protect(?, ?)", *values, SPLIT_EMAIL) == tokens
        assert one(f"SELECT reveal(?, 'email'), reveal(?, '{SPLIT_EMAIL}')", *tokens) == values


@pytest.mark.parametrize("function", ["reveal", "try_reveal", "reveal_masked"])
def test_try_is_refused(function, db):
    with pytest.raises(duckdb.BinderException, match="volatile"):
        db.execute(f"SELECT TRY({function}('x', 'keyless'))")


def test_a_row_that_a_filter_left_out_is_not_revealed(db, one):
    """DuckDB 1.5 runs a function that is not volatile on the whole of a dictionary."""
    token = one("SELECT protect('secret', 'lookup')")
    rows = f"SELECT if(range % 2 = 0, '{token}', 'junk') AS v FROM range(9000)"
    db.sql(f"COPY ({rows}) TO 'dictionary.parquet'")
    call, source = "reveal(v, 'lookup')", "FROM 'dictionary.parquet'"
    assert one(f"SELECT count({call}) {source} WHERE v <> 'junk'") == 4500
    assert one(f"SELECT count(CASE WHEN v <> 'junk' THEN {call} END) {source}") == 4500


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ("TIMESTAMP_S '1969-12-31 23:59:59'", "1969-12-31T23:59:59"),
        ("TIMESTAMP_MS '1969-12-31 23:59:59.25'", "1969-12-31T23:59:59.25"),
        ("TIMESTAMP '2024-03-31 02:30:00.000001'", "2024-03-31T02:30:00.000001"),
        ("TIMESTAMP_NS '2024-03-31 02:30:00.000000001'", "2024-03-31T02:30:00.000000001"),
        ("TIMESTAMPTZ '2024-03-01 05:29:59.25+05:30'", "2024-02-29T23:59:59.25Z"),
        ("4e-5::DOUBLE", "0.00004"),
        ("(-0.1)::FLOAT", "-0.1"),
        (f"UUID '{ID}'", ID),
    ],
)
def test_a_text_token_is_that_of_the_value_s_text_in_every_zone(value, text, db, one):
    for zone in ("UTC", "Europe/Berlin"):
        db.execute(f"SET TimeZone = '{zone}'")
        for policy in ("lookup", "digest"):
            assert one(f"SELECT protect_text({value}, $1) = protect($2, $1)", policy, text)
        back = f"reveal(protect_text({value}, 'notes', 7), 'notes', 7)"
        assert one(f"SELECT {back}, cast_to_type({back}, {value}) = {value}") == (text, True)


@pytest.mark.parametrize(
    ("value", "policy", "text"),
    [
        *(
            (f"{name} '1969-12-31 23:59:59'", "moment", "1969-12-31T23:59:59")
            for name in ("TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP", "TIMESTAMP_NS")
        ),
        ("TIMESTAMPTZ '2024-03-01 05:29:59+05:30'", "moment", "2024-02-29T23:59:59Z"),
        ("12345.67::DOUBLE", "money", "12345.67"),
        ("12.25::FLOAT", "money", "12.25"),
        (f"UUID '{ID}'", "id", ID),
    ],
)
def test_ff1_keeps_the_type(value, policy, text, db, one):
    db.execute("SET TimeZone = 'America/New_York'")
    query = f"""
        SELECT typeof(token) = typeof(value), token <> value, reveal(token, $1) = value,
               token = cast_to_type(protect($2, $1), value), search_tokens(value, $1) = [token],
               protect_array([value, NULL], $1)[1] = token, reprotect(token, $1) = token
        FROM (SELECT {value} AS value, protect(value, $1) AS token)"""
    assert one(query, policy, text) == (True,) * 7


def test_a_result_that_the_type_cannot_hold_is_refused(refusal, one):
    assert "protect_text" in refusal("WRONG_TYPE", "SELECT protect(now(), 'notes')")
    assert "use protect" in refusal("WRONG_TYPE", "SELECT protect_text(1::DOUBLE, 'money')")
    refusal("WRONG_TYPE", "SELECT protect_text('\\xff'::BLOB, 'notes')")
    refusal("INVALID_VALUE", "SELECT protect_text(TIMESTAMP 'infinity', 'notes')")
    assert one("SELECT protect_text(12, 'lookup') = protect('12', 'lookup')")
