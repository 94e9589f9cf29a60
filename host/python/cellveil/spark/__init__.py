"""Cellveil for PySpark, classic or Connect. Rows are handled in the JVM, never by Python workers.

PySpark is imported only when it is used, so `jar_path` works without it.
"""

from cellveil.spark import _functions
from cellveil.spark._functions import *  # noqa: F403
from cellveil.spark._jar import jar_path
from cellveil.spark._session import protect_columns, register, reveal_columns, usage

__all__ = ["jar_path", "protect_columns", "register", "reveal_columns", "usage"]
__all__ += _functions.__all__
