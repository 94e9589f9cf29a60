"""The extension as the Python package carries it."""

import tempfile
from pathlib import Path

import duckdb
import pytest

UNSIGNED = {"allow_unsigned_extensions": True}


def test_one_call_gives_the_tokens_of_the_package(package, workspace, monkeypatch):
    (scratch := workspace / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    own = duckdb.connect("own.duckdb", config=UNSIGNED)
    for db in [package.load_duckdb(), package.load_duckdb(own), package.load_duckdb(own)]:
        (token,) = db.execute("SELECT protect('123-45-6789', 'ssn')").fetchone()
        assert token == package.protect("123-45-6789", "ssn") != "123-45-6789"
    assert not list(scratch.iterdir())


def test_many_databases_share_one_copy(package):
    package.load_duckdb()
    before = Path("/proc/self/maps").read_text().count("(deleted)")
    for _ in range(3):
        package.load_duckdb()
    assert Path("/proc/self/maps").read_text().count("(deleted)") == before > 0


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [({}, "allow_unsigned_extensions"), ({**UNSIGNED, "enable_external_access": False}, "before")],
)
def test_a_database_that_will_not_load_it_gets_the_remedy(package, settings, remedy):
    with pytest.raises(package.CellveilError) as raised:
        package.load_duckdb(duckdb.connect(config=settings))
    assert remedy in raised.value.remedy


def test_an_old_duckdb_is_named(package, monkeypatch):
    monkeypatch.setattr(duckdb, "__version__", "1.4.10")
    with pytest.raises(
        package.CellveilError, match=r"needs DuckDB v1\.5\.6, and this is v1\.4\.10"
    ):
        package.load_duckdb()
