"""Rotating and verifying whole tables, and setting bad rows aside."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

from cellveil._tables import Columns
from cellveil.spark import _bridge
from cellveil.spark._session import backend_of, entry_of, rewrite, spelt, warn

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class Verification(dict[str, Any]):
    """The counts, as `cellveil verify --json` prints them. They hold no value and no token."""

    @property
    def ok(self) -> bool:
        """Whether `problems` is empty."""
        return bool(self["ok"])

    def require(self) -> Verification:
        """Stop a pipeline: raise ValueError with the problems, if there are any."""
        if not self.ok:
            raise ValueError("the data failed verification: " + "; ".join(self["problems"]))
        return self

    def __bool__(self) -> bool:
        """So that `assert cv.verify(data)` cannot pass for mere want of being empty."""
        return self.ok


def try_protect_columns(
    data: DataFrame, columns: Columns | None = None, *, table: str | None = None
) -> tuple[DataFrame, DataFrame]:
    """As `protect_columns`, but return the good rows and, apart, those with a bad cell.

    The rejects are in plaintext, and gain `cellveil_column` and `cellveil_reason`.
    """
    from pyspark.sql.functions import expr

    spark = data.sparkSession
    arguments = _bridge.describe(data, spelt(columns), entry_of(table))
    faults = _bridge.under("sql", backend_of(spark).ask(spark, "faults", arguments))
    reason = expr(faults["cellveil_reason"])
    good = rewrite(data.where(reason.isNull()), "protect", columns, table)
    rejects = data.where(reason.isNotNull())
    return good, rejects.withColumns({name: expr(sql) for name, sql in faults.items()})


def reprotect_columns(data: DataFrame, *, table: str | None = None) -> DataFrame:
    """Move every ruled column to the primary key, and to the context that its rule now names."""
    return rewrite(data, "reprotect", None, table)


def rotate_table(spark: SparkSession, name: str, *, table: str | None = None) -> int:
    """Do what `reprotect_columns` does to a Delta table, in place. Call it again after a failure.

    It returns the number of parts that it committed. `table` is by default the entry of
    `[tables]` that has the table's name.
    """
    reply = backend_of(spark).ask(spark, "rotate", [name, entry_of(table)])
    warn(_bridge.notes_in(reply), stacklevel=2)
    return int(reply["parts"])


def verify(data: DataFrame, *, table: str | None = None, min_version: int = 0) -> Verification:
    """Count each ruled column's cells by key version. One below `min_version` is a problem."""
    report = backend_of(data.sparkSession).verify(data, entry_of(table), int(min_version))
    return Verification(json.loads(report))


def verify_table(
    spark: SparkSession, name: str, *, table: str | None = None, min_version: int = 0
) -> Verification:
    """As `verify`. For Delta, `history` lists the retained versions that need each key version."""
    arguments = [name, entry_of(table), str(int(min_version))]
    return Verification(json.loads(backend_of(spark).ask(spark, "verify", arguments)["report"]))
