"""Tests host/python/cellveil with the native module of `cargo build --release --workspace`."""

import subprocess

import pytest
from adapters import ROOT, enter_workspace

subprocess.run([ROOT / "host/python/develop"], check=True)


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "host/python"))
    return enter_workspace(tmp_path, monkeypatch)


@pytest.fixture
def refusal():
    """Calls a function, and returns its error after checking the kind."""
    from cellveil import CellveilError

    def refused(kind, function, *arguments, **keywords):
        with pytest.raises(CellveilError) as raised:
            function(*arguments, **keywords)
        assert raised.value.kind == kind, raised.value
        return raised.value

    return refused
