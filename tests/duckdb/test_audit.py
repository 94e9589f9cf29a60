"""[audit] in DuckDB."""

import pytest
from adapters import KEY, POLICIES
from audit_log import SETTING, AuditLog

SSN = "900-12-3456"


@pytest.fixture(autouse=True)
def log(workspace):
    (workspace / "cellveil.toml").write_text(POLICIES + SETTING)
    log = AuditLog(workspace)
    yield log
    if log.path.is_file():
        assert SSN not in log.text() and KEY[4:20] not in log.text()


def test_a_query_has_one_event_for_each_policy(db, one, log):
    db.execute("SET threads = 1")
    db.execute("CREATE TABLE t AS SELECT (900000000 + range)::VARCHAR AS v FROM range(5000)")
    calls = "max(protect(v, 'ssn')), min(protect(v || '1', 'ssn')), max(protect(v, 'notes'))"
    one(f"SELECT {calls} FROM t")
    assert log.take() == [("notes", "protect", 5000, 0, None), ("ssn", "protect", 10000, 0, None)]
    one("SELECT max(try_reveal(v, 'ssn')) FROM (VALUES (?), ('12'), (NULL)) AS t(v)", SSN)
    assert log.take("engine", "operation", "count", "failures") == [("duckdb", "reveal", 1, 1)]
    token = one("SELECT reprotect(?, 'ssn', 'lookup')", SSN)
    assert log.take("policy", "target", "count") == [("ssn", "lookup", 1)]
    assert token not in log.text()


def test_a_failed_query_is_logged(refusal, log):
    refusal("SMALL_VALUE", "SELECT reveal(v, 'ssn') FROM (VALUES (?), ('12')) AS t(v)", SSN)
    assert log.take() == [("ssn", "reveal", 1, 1, "small-value")]
    refusal("KEY_UNAVAILABLE", "SELECT reveal(v, 'keyless') FROM (VALUES ('a'), ('b')) AS t(v)")
    assert log.take() == [("keyless", "reveal", 0, 1, "key-unavailable")]
    refusal("UNKNOWN_POLICY", "SELECT reveal('ssn', v) FROM (VALUES (?), ('b')) AS t(v)", SSN)
    assert log.take() == [(None, "reveal", 0, 1, "unknown-policy")]


def test_nothing_is_revealed_without_the_sink(db, one, refusal, log):
    db.execute(f"CREATE VIEW shown AS SELECT reveal('{SSN}', 'ssn')")
    log.block()
    for call in ("try_reveal(?, 'ssn')", "reveal_masked(?, 'ssn')", "reveal_array([?], 'ssn')"):
        assert "audit log" in refusal("INVALID_CONFIG", f"SELECT {call}", SSN)
    assert "audit log" in refusal("INVALID_CONFIG", "FROM shown")
    assert one("SELECT protect(?, 'ssn')", SSN) != SSN


def test_a_call_with_its_own_key_is_logged_without_its_policy_s_text(one, refusal, log):
    policy = f'{{ method = "siv", domain = "{SSN}" }}'
    token = one("SELECT protect_with_key('a', ?, ?)", policy, KEY)
    assert one("SELECT reveal_with_key(?, ?, ?)", token, policy, KEY) == "a"
    assert log.take() == [("(key)", "protect", 1, 0, None), ("(key)", "reveal", 1, 0, None)]
    refusal("INVALID_KEY", "SELECT reveal_with_key(v, 'gcm', v) FROM (VALUES ('a'), ('b')) AS t(v)")
    assert log.take("policy", "count", "error") == [("(key)", 0, "invalid-key")]
    log.block()
    call = "SELECT reveal_with_key(?, ?, ?)"
    assert "audit log" in refusal("INVALID_CONFIG", call, token, policy, KEY)
