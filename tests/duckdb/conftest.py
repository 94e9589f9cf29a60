"""Loads the extension, from `cargo build --release --workspace`, into the real `duckdb` package."""

import importlib
import subprocess

import duckdb
import pytest
from adapters import ROOT, enter_workspace


@pytest.fixture(scope="session")
def extension(tmp_path_factory):
    command = [ROOT / "host/duckdb/package", tmp_path_factory.mktemp("extension")]
    return subprocess.check_output(command, text=True).strip()


@pytest.fixture
def package(monkeypatch):
    """The Python package, which carries the extension too."""
    subprocess.run([ROOT / "host/python/develop"], check=True)
    monkeypatch.syspath_prepend(ROOT / "host/python")
    return importlib.import_module("cellveil")


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    return enter_workspace(tmp_path, monkeypatch)


@pytest.fixture
def connect(extension):
    def connected(database=":memory:"):
        settings = {"allow_unsigned_extensions": True, "autoinstall_known_extensions": False}
        connection = duckdb.connect(database, config=settings)
        connection.load_extension(extension)
        return connection

    return connected


@pytest.fixture
def db(connect):
    with connect() as connection:
        yield connection


@pytest.fixture
def one(db):
    """The only row of a query, or its only value."""

    def row(query, *parameters):
        (found,) = db.execute(query, parameters).fetchall()
        return found[0] if len(found) == 1 else found

    return row


@pytest.fixture
def refusal(db):
    """The text of a query's error, which must be of this kind."""

    def refused(kind, query, *parameters):
        with pytest.raises(duckdb.Error, match=rf"\[CELLVEIL_{kind}\]") as raised:
            db.execute(query, parameters).fetchall()
        return str(raised.value)

    return refused
