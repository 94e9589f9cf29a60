"""The requests and replies of the JAR's PythonBridge, which are lists of text on either route."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def describe(data: DataFrame, columns: dict[str, str] | None, table: str) -> list[str]:
    """The arguments of a request about a DataFrame's columns."""
    return [
        data.schema.json(),
        "stream" if data.isStreaming else "batch",
        "rules" if columns is None else "map",
        table,
        *(text for pair in (columns or {}).items() for text in pair),
    ]


def read(answer: Sequence[str]) -> dict[str, str]:
    from pyspark.errors import IllegalArgumentException

    status, *reply = answer
    if status != "ok":
        raise IllegalArgumentException(reply[0])
    return dict(zip(reply[::2], reply[1::2]))


def notes_in(reply: dict[str, str]) -> list[str]:
    return list(under("warning", reply).values())


def under(kind: str, reply: dict[str, str]) -> dict[str, str]:
    """The entries whose names start with this kind and a colon, without those."""
    parts = ((name.partition(":"), value) for name, value in reply.items())
    return {rest: value for (start, _, rest), value in parts if start == kind}
