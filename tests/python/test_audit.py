"""[audit] in the command line and in Python."""

import logging
import os
import pwd
import signal
import subprocess
import sys

import cellveil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from adapters import KEY, POLICIES, ROOT, cli
from audit_log import SETTING, AuditLog, parse

COMMAND = ROOT / "target/release/cellveil"
COLUMNS = '[columns]\nssn = "ssn"\nname = "name"\n'
SSNS = ["900-12-3456", "900-65-4321"]
PEOPLE = f"ssn,name\n{SSNS[0]},Plantedname\n{SSNS[1]},\n"
USER = pwd.getpwuid(os.getuid()).pw_name


@pytest.fixture
def log(workspace):
    (workspace / "cellveil.toml").write_text(POLICIES + COLUMNS + SETTING)
    (workspace / "in.csv").write_text(PEOPLE)
    log = AuditLog(workspace)
    yield log
    if log.path.is_file():
        assert not [word for word in (*SSNS, "Planted", KEY[4:20]) if word in log.text()]


def failing(code, *arguments):
    done = subprocess.run([COMMAND, *arguments], capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    return done


def test_a_run_has_one_event_for_each_policy(log, workspace):
    cli("protect", "in.csv", "-o", "safe.csv")
    assert log.take() == [("name", "protect", 1, 0, None), ("ssn", "protect", 2, 0, None)]
    cli("reveal", "safe.csv", "--only", "ssn")
    assert log.take("engine", "principal", "operation", "count") == [("cli", USER, "reveal", 2)]
    cli("reveal", "safe.csv", "--only", "ssn", "--masked")
    assert log.take() == [("ssn", "reveal_masked", 2, 0, None)]
    cli("reprotect", "safe.csv", "--only", "ssn", "--to", "ssn=notes")
    assert log.take("policy", "target", "operation") == [("ssn", "notes", "reprotect")]
    cli("protect", "in.csv", "--only", "ssn", "--column", 'ssn=ssn { split = "Planted" }')
    assert log.take("policy") == [("ssn",)]
    token = (workspace / "safe.csv").read_text().splitlines()[1].split(",")[0]
    assert token not in log.text()
    assert "audit log" in failing(2, "reveal", "safe.csv", "-o", log.path).stderr


def test_a_failed_run_is_logged(log, workspace):
    (workspace / "bad.csv").write_text(f"ssn\n{SSNS[0]}\n12\n")
    failing(1, "reveal", "bad.csv", "--only", "ssn", "--ignore-record")
    assert log.take() == [("ssn", "reveal", 1, 1, "small-value")]
    failing(4, "reveal", "bad.csv", "--only", "ssn", "--column", "ssn=keyless")
    assert log.take() == [("keyless", "reveal", 0, 1, "key-unavailable")]
    failing(3, "reveal", "bad.csv", "--only", "ssn", "--column", "ssn=Plantedname")
    assert log.take() == [(None, "reveal", 0, 1, "unknown-policy")]


def test_rows_that_are_read_twice_count_once(log, workspace):
    (workspace / "bad.csv").write_text(PEOPLE + "12,Plantedname\n")
    pq.write_table(pa.table({"ssn": [*SSNS, "12"], "name": ["a", "b", "c"]}), "bad.parquet")
    for name in ("bad.csv", "bad.parquet"):
        cli("protect", name, "--only", "ssn", "-o", f"safe-{name}", "--rejects", f"rejects-{name}")
        assert log.take() == [("ssn", "protect", 2, 1, None)]


def test_parquet_decryption_is_logged_and_needs_the_sink(log, workspace):
    pq.write_table(pa.table({"ssn": SSNS}), "in.parquet")
    cli("parquet", "encrypt", "in.parquet", "-o", "safe.parquet", "--footer-key", "main")
    cli("parquet", "decrypt", "safe.parquet", "-o", "back.parquet")
    assert log.take("operation", "count") == [("parquet_decrypt", 2), ("parquet_encrypt", 2)]
    log.block()
    failing(5, "parquet", "decrypt", "safe.parquet", "-o", "unlogged.parquet")
    assert not (workspace / "unlogged.parquet").exists()


def test_without_its_sink_a_run_protects_and_does_not_reveal(log):
    log.block()
    warning = failing(0, "protect", "in.csv", "-o", "safe.csv").stderr
    assert "cannot write the audit log" in warning and '"operation":"protect"' in warning
    for command in (["reveal"], ["reveal", "--masked"], ["reprotect"]):
        refused = failing(5, *command, "safe.csv")
        assert refused.stdout == "" and "cannot write the audit log" in refused.stderr


def test_a_run_that_a_signal_ends_is_logged(log):
    command = [COMMAND, "reveal", "-", "--only", "ssn", "--ignore-record"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        rows = f"{SSNS[0]}\n" * 100
        feed = [sys.executable, "-c", f"print('ssn')\nwhile True: print({rows!r}, end='')"]
        with subprocess.Popen(feed, stdout=run.stdin) as feeder:
            assert len(run.stdout.read(1000)) == 1000
            run.send_signal(signal.SIGTERM)
            run.wait()
            feeder.kill()
    ((policy, count),) = log.take("policy", "count")
    assert policy == "ssn" and count > 50


@pytest.mark.parametrize("sink", ["", "file:", "file://host/a", "syslog", "audit.jsonl"])
def test_an_unknown_sink_is_refused(sink, refusal):
    text = f'[audit]\nsink = "{sink}"'
    error = refusal("invalid-config", cellveil.Cellveil, config_text=text)
    assert "line 2" in error.message and '"file:"' in error.remedy


def test_a_call_on_a_column_or_a_table_has_its_event(log, refusal):
    engine = cellveil.Cellveil()
    tokens = engine.protect(pa.array([*SSNS, None] * 5000), "ssn")
    assert log.take("engine", "principal", "count") == [("python", USER, 10_000)]
    engine.try_reveal([tokens[0].as_py(), "12"], "ssn")
    assert log.take() == [("ssn", "reveal", 1, 1, None)]
    refusal("small-value", engine.reveal, ["12", "13"], "ssn")
    assert log.take() == [("ssn", "reveal", 0, 2, "small-value")]
    refusal("key-unavailable", engine.reveal, "a", "keyless")
    refusal("unknown-policy", engine.reveal, "ssn", SSNS[0])
    assert log.take("policy", "error") == [("keyless", "key-unavailable"), (None, "unknown-policy")]
    engine.protect_columns(pa.table({"ssn": SSNS, "name": ["Plantedname", None]}))
    assert log.take("policy", "count") == [("name", 1), ("ssn", 2)]
    refusal("invalid-argument", engine.reveal_columns, pa.table({"ssn": SSNS}))
    assert set(log.take("operation", "error")) == {("reveal", "invalid-argument")}


def test_a_call_that_brings_its_key_or_its_policy_is_logged_too(log, refusal, monkeypatch):
    tokens = cellveil.protect(SSNS, "nbr", key=KEY)
    assert log.take() == [("(key)", "protect", 2, 0, None)]
    monkeypatch.setenv("CELLVEIL_KEY", KEY)
    cellveil.protect(SSNS, 'method = "siv"')
    assert log.take() == [("inline", "protect", 2, 0, None)]
    log.block()
    refused = refusal("invalid-config", lambda: cellveil.reveal(tokens, "nbr", key=KEY))
    assert "audit log" in refused.message


def test_python_reveals_again_once_the_sink_is_back(log, refusal):
    engine = cellveil.Cellveil()
    tokens = engine.protect(SSNS, "ssn")
    log.block()
    for function in (engine.reveal, engine.try_reveal, engine.reveal_masked, engine.reprotect):
        assert "audit log" in refusal("invalid-config", function, tokens, "ssn").message
    table = pa.table({"ssn": tokens, "name": ["a", "b"]})
    assert "audit log" in refusal("invalid-config", engine.reveal_columns, table).message
    log.path.rmdir()
    assert engine.reveal(tokens, "ssn") == SSNS
    assert ("ssn", "reveal", 2, 0, None) in log.take()


def test_single_values_add_up_and_forked_writers_keep_their_lines_apart(log):
    program = f"""if True:
        import cellveil, os
        engine = cellveil.Cellveil()
        for _ in range(100):
            engine.reveal({SSNS[0]!r}, "ssn")
        children = []
        while len(children) < 4 and (child := os.fork()):
            children.append(child)
        for _ in range(200):
            engine.protect(["a", "b"], "name")
        for child in children if len(children) == 4 else []:
            os.waitpid(child, 0)
    """
    subprocess.run([sys.executable, "-c", program], check=True)
    events = log.take("policy", "count")
    assert events.count(("name", 2)) == 1000
    reveals = [count for policy, count in events if policy == "ssn"]
    assert sum(reveals) == 100 and len(reveals) < 10


def test_the_engines_own_log(workspace, caplog, capfd):
    (workspace / "cellveil.toml").write_text(POLICIES + '[audit]\nsink = "log"')
    engine = cellveil.Cellveil()
    engine.protect(SSNS, "ssn")
    assert [event["count"] for event in parse(capfd.readouterr().err)] == [2]
    with caplog.at_level(logging.INFO, "cellveil.audit"):
        engine.reveal(SSNS, "ssn")
    assert [event["operation"] for event in parse("\n".join(caplog.messages))] == ["reveal"]
    assert capfd.readouterr().err == ""
