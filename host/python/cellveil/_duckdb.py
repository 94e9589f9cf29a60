"""Loads the DuckDB extension. The native module has its entry point, and lacks only its footer."""

from __future__ import annotations

import functools
import importlib
import os
import re
import shutil
import tempfile
from typing import IO, Any

from cellveil._errors import CellveilError

# DuckDB finds the entry point by this name.
_FILE_NAME = "cellveil.duckdb_extension"
_UNSIGNED = "allow_unsigned_extensions"


def load_duckdb(connection: Any = None) -> Any:
    """Add the SQL functions to a DuckDB connection, or to a new database in memory, and return it.

    The extension is not signed, so a connection of your own must allow that. The functions take
    their policy file from CELLVEIL_CONFIG.
    """
    from cellveil._native import DUCKDB_API

    if os.name != "posix":
        message = "on Windows, DuckDB cannot load the extension from the Python package"
        raise CellveilError("not-permitted", message, "pass its Arrow tables to protect_columns")
    duckdb = importlib.import_module("duckdb")
    if _numbers(duckdb.__version__) < _numbers(DUCKDB_API):
        message = f"the extension needs DuckDB {DUCKDB_API}, and this is v{duckdb.__version__}"
        raise CellveilError("invalid-argument", message, "run pip install --upgrade duckdb")
    if connection is None:
        connection = duckdb.connect(config={_UNSIGNED: True})
    if not isinstance(connection, duckdb.DuckDBPyConnection):
        message = f"the connection is a {type(connection).__name__}"
        raise CellveilError("invalid-argument", message, "pass what duckdb.connect() returns")
    # A cursor leaves any result that is still being fetched alone.
    with connection.cursor() as cursor:
        query = f"SELECT current_setting('{_UNSIGNED}'), platform FROM pragma_platform()"
        ((allows_unsigned, platform),) = cursor.execute(query).fetchall()
        if not allows_unsigned:
            raise CellveilError(
                "not-permitted",
                "the database takes only extensions that DuckDB has signed",
                f'open it with duckdb.connect(..., config={{"{_UNSIGNED}": True}})',
            )
        try:
            with tempfile.TemporaryDirectory() as folder:
                path = os.path.join(folder, _FILE_NAME)
                os.symlink(f"/dev/fd/{_extension(platform).fileno()}", path)
                cursor.load_extension(path)
        except (OSError, duckdb.Error) as cause:
            raise CellveilError(
                "not-permitted",
                f"DuckDB could not load the extension: {cause}",
                "load it before enable_external_access is turned off, and let TMPDIR name a folder "
                "that has room and from which programs may run",
            ) from None
    return connection


@functools.cache
def _extension(platform: str) -> IO[bytes]:
    """A file without a name, so that a process maps it once and leaves nothing behind."""
    from cellveil import _native

    file = tempfile.TemporaryFile()  # noqa: SIM115
    with open(_native.__file__, "rb") as module:
        shutil.copyfileobj(module, file)
    fields = ["", "", "", "C_STRUCT", f"v{_native.VERSION}", _native.DUCKDB_API, platform, "4"]
    empty_signature = bytes(256)
    file.write(b"".join(field.encode().ljust(32, b"\0") for field in fields) + empty_signature)
    file.flush()
    return file


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]
