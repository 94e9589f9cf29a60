"""`[functions]`: names of the user's own. The component checks the section for every engine."""

import duckdb
import pytest

NAMES = """
[functions]
Tokenize = { call = "protect", policy = "lookup" }
detokenize = { call = "reveal", policy = "lookup" }
seal = { call = "protect", policy = "notes" }
all_tokens = { call = "search_tokens", policy = "lookup" }
tokenize_each = { call = "protect_array", policy = "lookup" }
renew = { call = "reprotect", policy = "lookup" }
locked = { call = "reveal", policy = "keyless" }
"""


@pytest.fixture(autouse=True)
def edit(workspace):
    file = workspace / "cellveil.toml"
    policies = file.read_text()
    file.write_text(policies + NAMES)
    return lambda old, new: file.write_text(policies + NAMES.replace(old, new))


def test_a_name_gives_what_its_call_gives(one, refusal):
    token = one("SELECT protect('a', 'lookup')")
    query = "SELECT TOKENIZE('a'), detokenize($1), all_tokens('a'), tokenize_each(['a']), renew($1)"
    assert one(query, token) == (token, "a", [token], [token], token)
    assert one("SELECT tokenize(NULL)") is None
    assert one("SELECT count(DISTINCT seal('same')) FROM range(3000)") == 3000
    refusal("INVALID_TOKEN", "SELECT detokenize('junk')")
    refusal("KEY_UNAVAILABLE", "SELECT TRY(locked(v)) FROM (VALUES ('x')) AS t(v)")


def test_a_name_follows_its_policy_in_the_file_but_not_its_call(one, refusal, edit):
    edit('"protect", policy = "lookup"', '"protect", policy = "notes"')
    assert one("SELECT reveal(tokenize('a'), 'notes')") == "a"
    edit('Tokenize = { call = "protect"', 'Tokenize = { call = "reveal"')
    assert "open the database again" in refusal("INVALID_CONFIG", "SELECT tokenize('a')")


@pytest.mark.parametrize("name", ["md5", "coalesce", "try", "date"])
def test_a_name_that_duckdb_has_stops_the_load(name, connect, edit):
    edit("seal", name)
    with pytest.raises(duckdb.Error, match=f"already has a function named {name}"):
        connect()


def test_the_load_says_why_it_declares_no_name(connect, edit, capfd):
    edit('"notes"', '"notse"')
    connect().close()
    assert "unknown policy" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("seal", '"a b"', "cannot be the name of a SQL function"),
        ("seal", '"1st"', "cannot be the name of a SQL function"),
        ("seal", "Decrypt", "one of Cellveil's own names"),
        ("seal", "reveal_with_context_binary", "one of Cellveil's own names"),
        ("seal", "tokenize", 'takes this name for "Tokenize"'),
        ("reprotect", "protect_with_key", '"call" cannot be'),
        ('"notes"', '"notse"', "unknown policy"),
        ("reprotect", "reveal_masked", "it has no mask"),
    ],
)
def test_a_wrong_entry_is_refused_with_its_line(old, new, problem, refusal, edit):
    edit(old, new)
    message = refusal("INVALID_CONFIG", "SELECT protect('a', 'lookup')")
    assert problem in message and "line " in message
