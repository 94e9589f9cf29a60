"""Runs the built command in a scratch folder."""

import subprocess
from pathlib import Path

import pytest

TARGET = Path(__file__).resolve().parents[2] / "target"
BINARY = TARGET / "release" / "cellveil"
# The sandbox reserves address space that it never uses, so the cap is on data: 1 GiB, and a minute.
CAPPED = ["sh", "-c", 'ulimit -d 1048576 && ulimit -t 60 && exec "$@"', "sh"]

POLICIES = """
[policies]
text = { method = "ff1", format = "text", small_values = "allow", mask = { show_first = 1 } }
digits = { method = "ff1", format = "digits" }
integer = { method = "ff1", format = "integer", small_values = "allow", mask = { show_last = 2 } }
decimal = { method = "ff1", format = "decimal", small_values = "allow" }
date = { method = "ff1", format = "date", small_values = "allow" }
siv = { method = "siv" }
"""


def environment(key="11"):
    return {"CELLVEIL_KEY": "hex:" + key * 32, "XDG_CACHE_HOME": str(TARGET / "tmp")}


@pytest.fixture
def cellveil(tmp_path, monkeypatch):
    """Takes the arguments as one string, and each column's policy as a mapping."""
    monkeypatch.chdir(tmp_path)
    Path("cellveil.toml").write_text(POLICIES)

    def run(arguments, columns=None, code=0, stdin=b"", key="11"):
        flags = [f"--column={name}={policy}" for name, policy in (columns or {}).items()]
        command = [*CAPPED, BINARY, *arguments.split(), *flags]
        done = subprocess.run(
            command, input=stdin, capture_output=True, env=environment(key), timeout=300
        )
        assert code is None or done.returncode == code, done.stderr.decode()
        return done

    return run
