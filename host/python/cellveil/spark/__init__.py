"""Cellveil for PySpark, classic or Connect. Rows are handled in the JVM, never by Python workers.

PySpark is imported only when it is used, so `jar_path` works without it.
"""

from cellveil.spark._functions import (
    decrypt,
    encrypt,
    protect,
    protect_array,
    protect_with_key,
    reprotect,
    reveal,
    reveal_array,
    reveal_masked,
    reveal_with_key,
    search_tokens,
    try_protect,
    try_reveal,
)
from cellveil.spark._jar import jar_path
from cellveil.spark._session import protect_columns, register, reveal_columns, usage

__all__ = [
    "decrypt",
    "encrypt",
    "jar_path",
    "protect",
    "protect_array",
    "protect_columns",
    "protect_with_key",
    "register",
    "reprotect",
    "reveal",
    "reveal_array",
    "reveal_columns",
    "reveal_masked",
    "reveal_with_key",
    "search_tokens",
    "try_protect",
    "try_reveal",
    "usage",
]
