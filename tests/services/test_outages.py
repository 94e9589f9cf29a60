"""A key service goes down and comes back, and its key rotates, in the middle of a run.

The command line, DuckDB and Python run side by side, on our Key Vault double and HashiCorp Vault.
"""

import base64
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest
from command import BINARY, ROOT, Command
from launchers.client import call

HEADER = b"note,padding\n"
ROWS_AT_A_TIME = 64


class Run:
    """A host that is fed rows for as long as the test goes on."""

    def __init__(self, name, command, environment):
        self.output, self.log, self.fed = Path(f"{name}.csv"), Path(f"{name}.log"), [HEADER]
        with self.output.open("wb") as output, self.log.open("wb") as log:
            streams = {"stdin": subprocess.PIPE, "stdout": output, "stderr": log}
            self.process = subprocess.Popen(command, env=environment, bufsize=0, **streams)
        self.process.stdin.write(HEADER)

    def feed(self):
        # The padding fills the command line's pieces with few rows.
        rows = range(len(self.fed), len(self.fed) + ROWS_AT_A_TIME)
        self.fed += [b"value %d,%s\n" % (row, b"." * 2000) for row in rows]
        with suppress(BrokenPipeError):
            self.process.stdin.write(b"".join(self.fed[-ROWS_AT_A_TIME:]))

    def key_version(self):
        """That of one of the last tokens so far."""
        with self.output.open("rb") as output:
            output.seek(max(self.output.stat().st_size - 8000, 0))
            lines = output.read().splitlines()[1:-1]
        return base64.urlsafe_b64decode(lines[-1][:4])[1] if lines else None


def feed_until(runs, condition):
    deadline = time.monotonic() + 120
    while waiting := [run for run in runs if not condition(run)]:
        for run in waiting:
            is_alive = run.process.poll() is None and time.monotonic() < deadline
            assert is_alive or condition(run), run.log.read_text()
            run.feed()
        time.sleep(0.02)


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    subprocess.run([ROOT / "host/python/develop"], check=True)
    package = [ROOT / "host/duckdb/package", tmp_path_factory.mktemp("extension")]
    script = [sys.executable, Path(__file__).with_name("streaming_host.py")]
    return {
        "cli": [BINARY, "protect", "-", "--on-error=null"],
        "duckdb": [*script, "duckdb", subprocess.check_output(package, text=True).strip()],
        "python": [*script, "python"],
    }


@pytest.fixture
def cellveil(doubles, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = Command(doubles)
    command.environment |= {
        "CELLVEIL_CONFIG": "cellveil.toml",
        "PYTHONPATH": str(ROOT / "host/python"),
    }
    return command


@pytest.fixture
def key_vault(doubles):
    """A key's reference, and an outage of its service."""

    @contextmanager
    def outage():
        doubles.post("vault/settings", outage=True)
        yield
        doubles.post("vault/settings", outage=False)

    return f"{doubles['vault']['url']}/secrets/main", outage


@pytest.fixture
def sealable_hashicorp(cellveil, hashicorp):
    cellveil.use_hashicorp(hashicorp)

    def put(path, **body):
        headers = {"X-Vault-Token": hashicorp["token"]}
        call("PUT", f"{hashicorp['url']}/v1/sys/{path}", body, headers, hashicorp["ca_file"])

    @contextmanager
    def outage():
        put("seal")
        try:
            yield
        finally:
            put("unseal", key=hashicorp["unseal_key"])

    return f"vault:secret/{uuid.uuid4()}#keyset", outage


@contextmanager
def running(cellveil, hosts, reference, keep_stale):
    Path("cellveil.toml").write_text(f"""
        services = {{ refresh_seconds = 1, retry_seconds = 0, keep_stale_seconds = {keep_stale} }}
        keys.main = "{reference}"
        policies.notes = {{ method = "gcm", key = "main" }}
        columns.note = "notes"
        """)
    cellveil("key new")
    with ExitStack() as stack:
        runs = [Run(name, command, cellveil.environment) for name, command in hosts.items()]
        for run in runs:
            stack.enter_context(run.process)
            stack.callback(run.process.kill)
        feed_until(runs, lambda run: run.key_version() == 1)
        yield runs


@pytest.mark.parametrize("service", ["key_vault", "sealable_hashicorp"])
def test_a_run_outlives_an_outage_and_follows_a_rotation(cellveil, hosts, request, service):
    reference, outage = request.getfixturevalue(service)
    with running(cellveil, hosts, reference, keep_stale=3600) as runs:
        with outage():
            feed_until(runs, lambda run: "the key in hand serves" in run.log.read_text())
        cellveil("key rotate")
        feed_until(runs, lambda run: run.key_version() == 2)
        for run in runs:
            run.process.stdin.close()
            assert run.process.wait(120) == 0, run.log.read_text()
            is_whole = cellveil(f"reveal {run.output}").stdout == b"".join(run.fed)
            assert is_whole and b"value" not in run.output.read_bytes()


def test_a_longer_outage_ends_a_run_and_turns_no_value_into_null(cellveil, hosts, key_vault):
    reference, outage = key_vault
    with running(cellveil, hosts, reference, keep_stale=0) as runs:
        with outage():
            feed_until(runs, lambda run: "cannot reach" in run.log.read_text())
        for run in runs:
            run.process.stdin.close()
            assert run.process.wait(120) > 0
            revealed = cellveil(f"reveal {run.output}").stdout
            is_a_start = b"".join(run.fed).startswith(revealed)
            assert is_a_start and revealed.count(b"\n") > 1
