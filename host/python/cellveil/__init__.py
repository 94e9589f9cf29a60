"""Protect and reveal the values of sensitive columns. For PySpark, see `cellveil.spark`."""

from cellveil._duckdb import load_duckdb
from cellveil._engine import Cellveil
from cellveil._errors import CellveilError, CellveilWarning
from cellveil._functions import (
    protect,
    reprotect,
    reveal,
    reveal_masked,
    search_tokens,
    token_version,
    try_protect,
    try_reveal,
)

__all__ = [
    "Cellveil",
    "CellveilError",
    "CellveilWarning",
    "load_duckdb",
    "protect",
    "reprotect",
    "reveal",
    "reveal_masked",
    "search_tokens",
    "token_version",
    "try_protect",
    "try_reveal",
]
