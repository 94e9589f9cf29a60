"""Queries fail in every way we know, around a planted key, credential and value."""

import duckdb
import markers
import pytest
from adapters import key_vault, traces
from markers import CREDENTIAL, KEY, VALUE

NUMBER = 78151624237342
CALLS = [
    "protect(value, 'ssn')",
    "protect(value, 'day', value)",
    "protect(encode(value), 'number')",
    "protect(number, 'day')",
    "protect(number, 'ssn')",
    "protect(number::DOUBLE, 'notes')",
    "protect(value, 'notes', repeat(value, 5000))",
    "protect(value, 'notes', {v: value})",
    "protect(value, NULL)",
    "try_protect(value, 'keyless')",
    "try_protect(value, key)",
    "reveal(value, 'notes')",
    "reveal(token, 'notes')",
    "reveal(token, 'lookup', value)",
    "try_reveal(token, 'keyless')",
    "reveal_masked(token, 'notes', value)",
    "reprotect(token, 'notes')",
    "reprotect(token, 'notes', 'ssn', value)",
    "reprotect(token, 'notes', key)",
    "search_tokens(value, 'ssn')",
    "search_tokens(value, 'notes')",
    "protect_array([value], 'ssn')",
    "reveal_array([token], 'notes')",
    *(
        f"{function}({arguments})"
        for function in ("protect_with_key", "reveal_with_key")
        for arguments in [
            "value, 'nbr', key",
            "value, key, 'nbr'",
            "value, 'gcm', key || '00'",
            """value, 'gcm', '{"cellveil_keyset":1,"keys":"' || key""",
            """value, '{ method = "gcm", key = "' || key || '" }', key""",
            "key, 'nbr', value",
        ]
    ),
]


@pytest.fixture
def leaks(db, workspace, capfd, caplog):
    """Runs calls that must all fail, and gives the secrets that anything then shows."""
    (workspace / "main.key").write_text(KEY)
    row = "SELECT $1 AS value, $2 AS key, $3::BIGINT AS number, protect($1, 'notes', $1) AS token"
    db.execute(f"CREATE TABLE t AS {row}", [VALUE, KEY, NUMBER])
    (token,) = db.execute("SELECT token FROM t").fetchone()
    db.execute("CALL enable_logging(level = 'trace')")

    def run(call):
        db.execute(f"SELECT {call} FROM t").fetchall()

    def found(calls, more=()):
        shown = traces([(run, call) for call in calls], duckdb.Error, workspace, capfd, caplog)
        log = repr(db.sql("FROM duckdb_logs").fetchall())
        assert "FROM t" in log
        return markers.found(shown + log.encode(), [str(NUMBER), token, *more])

    return found


def test_the_search_finds_what_duckdb_itself_quotes(leaks):
    assert leaks(["value::INT"]) == {VALUE.encode()}


def test_no_failed_call_shows_a_secret(leaks):
    assert not leaks(CALLS)


@pytest.mark.parametrize(
    "contents", [KEY, f'keys.main = "{KEY}"', f'services.vault.token = "{CREDENTIAL}"'], ids=len
)
def test_a_secret_in_the_policy_file_is_not_shown(leaks, workspace, contents):
    (workspace / "cellveil.toml").write_text(contents)
    assert not leaks(["protect(value, 'gcm')"])


def test_no_failure_of_a_service_shows_a_secret(leaks, workspace, monkeypatch):
    with key_vault(workspace, monkeypatch) as doubles:
        monkeypatch.setenv("AZURE_CLIENT_SECRET", CREDENTIAL)
        assert not leaks(["try_protect(value, 'ssn')", "try_protect(value, 'sealed')"])
        monkeypatch.setenv("AZURE_CLIENT_SECRET", doubles["entra"]["client_secret"])
        doubles.post("vault/faults", faults=[{"status": 403, "body": KEY}], path="/secrets")
        assert not leaks(["try_protect(value, 'ssn')"], [doubles["entra"]["client_secret"]])
