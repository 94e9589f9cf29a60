"""[audit] under Spark Connect, whose server knows each client's user."""

import cellveil.spark as cv
from audit_log import SETTING, AuditLog
from support import connect, eventually, one

QUERY = "SELECT max(reveal(string(id + 900123450), 'ssn')) FROM range(0, 10, 1, 2)"


def test_the_server_logs_the_clients_user_and_needs_the_sink(server, workspace, tmp_path, error_of):
    policies = (
        (workspace / "cellveil.toml").read_text().replace("dir:keys", f"dir:{workspace}/keys")
    )
    (tmp_path / "cellveil.toml").write_text(policies + SETTING)
    log = AuditLog(tmp_path)
    session = connect(f"{server}/;user_id=ann")
    cv.register(session, tmp_path / "cellveil.toml")
    value = one(session, QUERY)
    eventually(log.text, "the event")
    assert log.take("principal", "policy", "operation", "count") == [("ann", "ssn", "reveal", 10)]
    assert value not in log.text() and "90012345" not in log.text()
    log.block()
    assert "cannot write the audit log" in error_of(session, QUERY)
