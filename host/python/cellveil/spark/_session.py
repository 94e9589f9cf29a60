"""Registration and the DataFrame helpers, which work differently under Spark Connect."""

from __future__ import annotations

import json
import os
import re
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING

from cellveil._tables import Columns, rules_of
from cellveil.spark import _classic, _connect, _errors, _functions

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def register(
    spark: SparkSession,
    config: str | os.PathLike[str] | None = None,
    keys: Mapping[str, str | bytes] | None = None,
) -> None:
    """Register the SQL functions, first adding the JAR to the session if Spark lacks it.

    `config` is the policy file; without it the session's `spark.cellveil.config` applies.
    `keys` holds secrets, such as `dbutils.secrets.get` returns, by their name under `[keys]`;
    the key of the built-in policies is named `default`. A call with either drops the keys passed
    before.
    """
    if keys is not None and not (
        isinstance(keys, Mapping)
        and all(isinstance(n, str) and isinstance(s, (str, bytes)) for n, s in keys.items())
    ):
        raise TypeError('keys must map names to str or bytes, as in keys={"default": secret}')
    location = None if config is None else _location(os.fspath(config))
    for note in backend_of(spark).register(spark, location, dict(keys or {})):
        _functions.avoid_short_names()
        warnings.warn(f"Cellveil: {note}", stacklevel=2)


def protect_columns(
    data: DataFrame, columns: Columns | None = None, *, table: str | None = None
) -> DataFrame:
    """Protect the columns under `[columns]`, or those in a map of dotted paths to policies.

    `{"policy": ..., "context": ...}` may stand for a policy. `table` adds the rules of an entry of
    `[tables]`.
    """
    return rewrite(data, "protect", columns, table)


def reveal_columns(
    data: DataFrame,
    columns: Columns | None = None,
    *,
    masked: bool = False,
    table: str | None = None,
) -> DataFrame:
    """Undo `protect_columns`, or with `masked` show each value through its policy's mask."""
    return rewrite(data, "reveal_masked" if masked else "reveal", columns, table)


def usage(spark: SparkSession) -> dict[str, dict[str, int]]:
    """Count values since the application started, as in `{"card": {"revealed": 12}}`."""
    if _is_connect(spark):
        raise RuntimeError(
            "a Spark Connect client cannot read accumulators\n"
            "hint: look for cellveil.<policy>.<outcome> in the server's web UI or event log"
        )
    return _classic.usage(spark)


def rewrite(
    data: DataFrame, function: str, columns: Columns | None, table: str | None
) -> DataFrame:
    backend = backend_of(data.sparkSession)
    result, notes = backend.rewrite(data, function, spelt(columns), entry_of(table))
    warn(notes, stacklevel=3)
    return result  # type: ignore[no-any-return]


def backend_of(spark: SparkSession) -> ModuleType:
    _errors.shorten()
    return _connect if _is_connect(spark) else _classic


def entry_of(table: str | None) -> str:
    """Empty for none."""
    if table is not None and not (isinstance(table, str) and table):
        raise TypeError('table must name an entry of [tables], as in table="silver.accounts"')
    return table or ""


def warn(notes: list[str], stacklevel: int) -> None:
    for note in notes:
        warnings.warn(f"Cellveil: {note}", stacklevel=stacklevel + 1)


def spelt(columns: Columns | None) -> dict[str, str] | None:
    """A map of columns as the JAR takes it."""
    rules = rules_of(columns)
    if rules is None:
        return None
    return {
        name: policy if context is None else json.dumps({"policy": policy, "context": context})
        for name, policy, context in rules
    }


def _location(config: str) -> str:
    # Under Spark Connect it becomes a setting, which the server would log.
    if re.match(r'\s*(hex:|base64:|\{\s*")', config):
        raise ValueError(
            'config holds a key, not the name of a file\nhint: pass it as keys={"default": secret}'
        )
    # The JVM may have another working directory, as in a notebook.
    return os.path.abspath(config) if os.path.isfile(config) else config


def _is_connect(spark: SparkSession) -> bool:
    return any(kind.__module__.startswith("pyspark.sql.connect") for kind in type(spark).__mro__)
