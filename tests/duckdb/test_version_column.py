"""Rows that the command line protected under two key versions."""

import shutil

import pytest
from adapters import ROOT, cli

VALUES = [("ann.lee@example.com", "123-45-6789"), ("bob.ray@example.org", "234-56-7890")]
MORE = """
[policies.lookup]
method = "siv"
[views.people]
table = "safe"
columns = ["id", "email", "ssn"]
groups.auditors = { email = "clear", ssn = "clear" }
"""


@pytest.fixture
def db(workspace, connect):
    shutil.copytree(ROOT / "tests/cli/golden/version-column", workspace, dirs_exist_ok=True)
    with (workspace / "cellveil.toml").open("a") as file:
        file.write(MORE)
    with connect() as connection:
        connection.execute("CREATE TABLE safe AS FROM 'tokens.parquet'")
        yield connection


def column(db, expressions):
    return db.execute(f"SELECT {expressions} FROM safe ORDER BY id").fetchall()


def test_each_row_is_revealed_and_found_under_its_own_version(db, one, refusal):
    both = "reveal(email, 'email', NULL, key_version), reveal(ssn, 'ssn', id, key_version)"
    assert column(db, both) == VALUES
    assert (
        one("SELECT id FROM safe WHERE ssn = protect('234-56-7890', 'ssn', id, key_version)") == 2
    )
    listed = column(db, "reveal_array([ssn, NULL], 'ssn', id, key_version)")
    assert listed == [([ssn, None],) for _, ssn in VALUES]
    assert "key_version" in refusal("NOT_PERMITTED", "SELECT try_reveal(ssn, 'ssn', id) FROM safe")
    refusal("NOT_PERMITTED", "SELECT search_tokens('123-45-6789', 'ssn')")
    refusal("INVALID_TOKEN", "SELECT reveal(ssn, 'ssn', id, NULL) FROM safe")
    refusal("UNKNOWN_KEY_VERSION", "SELECT try_reveal(ssn, 'ssn', id, 3) FROM safe")


def test_reprotect_changes_the_version_and_the_context(db, one):
    moved = "reprotect(ssn, 'ssn', 'ssn', id, 'new', key_version, 2)"
    assert column(db, f"reveal({moved}, 'ssn', 'new', 2)") == [(ssn,) for _, ssn in VALUES]
    untied = "reprotect(protect('a', 'lookup', 1), 'lookup', 'lookup', 1, NULL)"
    assert one(f"SELECT reveal({untied}, 'lookup')") == "a"


def test_only_some_tokens_name_their_version(one):
    tokens = ["protect('a', 'lookup')", "protect('a'::BLOB, 'lookup')", "'a'", "NULL"]
    calls = [f"token_version({token}, 'lookup')" for token in tokens]
    assert one(f"SELECT {', '.join(calls)}, token_version('123-45-6789', 'ssn')") == (
        2,
        2,
        None,
        None,
        None,
    )


def test_a_lookup_through_a_view_finds_rows_of_both_versions(db):
    db.execute(cli("sql", "views", "--dialect", "duckdb"))
    db.execute("SET VARIABLE cellveil_group = 'auditors'")
    query = "SELECT email, ssn FROM people WHERE ssn IN ('123-45-6789', '234-56-7890') ORDER BY id"
    assert db.execute(query).fetchall() == VALUES
