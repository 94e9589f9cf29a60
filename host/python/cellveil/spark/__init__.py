"""Cellveil for PySpark, classic or Connect. Rows are handled in the JVM, never by Python workers.

PySpark is imported only when it is used, so `jar_path` works without it.
"""

from cellveil.spark import _errors, _functions
from cellveil.spark._functions import *  # noqa: F403
from cellveil.spark._jar import jar_path
from cellveil.spark._session import protect_columns, register, reveal_columns, usage
from cellveil.spark._tables import (
    Verification,
    reprotect_columns,
    rotate_table,
    try_protect_columns,
    verify,
    verify_table,
)

__all__ = [
    "Verification",
    "jar_path",
    "protect_columns",
    "register",
    "reprotect_columns",
    "reveal_columns",
    "rotate_table",
    "try_protect_columns",
    "usage",
    "verify",
    "verify_table",
]
__all__ += _functions.__all__

_errors.shorten()
