"""Runs the column rules on a whole table.

The table's own library writes it as Parquet in memory, and the command line's code rewrites that.
So rules, types and records are those of a file. Only the columns that a rule needs make the trip.
"""

from __future__ import annotations

import importlib
import json
import sys
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, Union

from cellveil._errors import CellveilError, warn

if TYPE_CHECKING:
    from cellveil._native import Engine

Columns = Mapping[str, Union[str, Mapping[str, str]]]
Rule = tuple[str, str, Union[str, None]]
# By dotted path.
Records = dict[str, dict[str, Any]]

# Of the records in a footer, in a field's metadata and in pandas' attrs.
KEY = "cellveil"
GROUP_ROWS = 1 << 17


class Table(Protocol):
    names: list[str]
    records: Records
    # Columns that hold only the numbers of rows, or that repeat another column.
    readable: list[str]
    # Columns that Parquet cannot hold. They go as booleans, which no policy takes.
    opaque: list[str]

    def encode(self, wanted: set[str] | None, footer: dict[str, str]) -> bytes:
        """With nulls in the columns that are not wanted, and with no rows for None."""

    def footer(self, parquet: bytes) -> str | None:
        """The entry that holds a file's records."""

    def merged(self, parquet: bytes, changed: set[str], records: Records) -> Any:
        """The table with the file's columns in place of those that have changed."""


def rules_of(columns: Columns | None) -> list[Rule] | None:
    """Each column with its policy and its context. Raises TypeError for any other shape."""
    if columns is None:
        return None
    rules: list[Any] = [[None] * 3]
    if isinstance(columns, Mapping):
        rules = [[name, *_policy_and_context(rule)] for name, rule in columns.items()]
    for name, policy, context in rules:
        if not all(isinstance(text, str) for text in (name, policy, context or "")):
            raise TypeError(
                "columns must map names to policies, as in"
                ' {"card_number": "card", "notes": {"policy": "secret", "context": "id"}}'
            )
    return [(name, policy, context) for name, policy, context in rules]


def _policy_and_context(rule: object) -> tuple[object, object]:
    if isinstance(rule, Mapping) and set(rule) <= {"policy", "context"}:
        return rule.get("policy"), rule.get("context")
    return rule, None


def run(engine: Engine, function: str, frame: Any, columns: Columns | None, **options: Any) -> Any:
    table = _table(frame)
    rules = rules_of(columns)
    if rules == []:
        message = "the map of columns is empty"
        raise CellveilError("invalid-argument", message, "leave it out to use the policy file")
    task = engine.table_task(function, rules or [], table.readable, **options)
    # A column without a record may have lost it on the way here.
    footer = {KEY: json.dumps({"version": 1, "columns": table.records, "others": "unknown"})}
    try:
        changed, needed = task.columns(table.encode(None, footer))
    except CellveilError as error:
        for name in table.opaque if "BOOLEAN" in error.message else []:
            if error.message.startswith(f"column {json.dumps(name, ensure_ascii=False)}"):
                raise unreadable(name) from None
        raise
    counts = Counter(table.names)
    if twice := next((name for name in [*changed, *needed] if counts[name] > 1), None):
        message = f'two columns are called "{twice}"'
        raise CellveilError("invalid-argument", message, "rename or drop one of them")
    parquet = table.encode({*changed, *needed}, footer)
    # Only its values show that an index repeats a column.
    changed, _ = task.columns(parquet)
    parquet, paths, notes = task.rewrite(parquet)
    marks = {path: {"revealed": True} for path in paths if function == "reveal"}
    marks.update((path, entry) for path, entry in table.records.items() if entry.get("revealed"))
    records = {**marks, **json.loads(table.footer(parquet) or "{}").get("columns", {})}
    result = table.merged(parquet, set(changed), records)
    warn(notes)
    return result


def unreadable(column: str) -> CellveilError:
    message = (
        f'column "{column}" mixes types, or has one that Parquet lacks, so no rule can read it'
    )
    return CellveilError("wrong-type", message, "cast it, or each of its fields, to one plain type")


def by_column(records: Records, names: list[str]) -> dict[str, Records]:
    """Each column's records. Those of a column that has been dropped since are left out."""
    found: dict[str, Records] = {name: {} for name in names}
    for path, entry in records.items():
        steps = path.split(".")
        for start in (".".join(steps[: end + 1]) for end in range(len(steps))):
            found.get(start, {})[path] = entry
    return found


def of_columns(records: Records, names: list[str]) -> Records:
    return {p: entry for own in by_column(records, names).values() for p, entry in own.items()}


def _table(frame: Any) -> Table:
    for library, name in [("pyarrow", "Table"), ("pandas", "DataFrame"), ("polars", "DataFrame")]:
        if isinstance(frame, getattr(sys.modules.get(library), name, ())):
            try:
                table: Table = importlib.import_module(f"cellveil._{library}_table").Table(frame)
            except ImportError:
                message = "a pandas table needs pyarrow"
                raise CellveilError("wrong-type", message, "run pip install pyarrow") from None
            return table
    raise CellveilError(
        "wrong-type",
        f"the table is a {type(frame).__module__.partition('.')[0]}.{type(frame).__name__}",
        "pass a pyarrow Table or a pandas or Polars DataFrame; for PySpark, use cellveil.spark",
    )
