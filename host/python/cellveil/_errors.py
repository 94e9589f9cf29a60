"""The one exception, and the one warning."""

from __future__ import annotations

import inspect
import warnings


class CellveilError(Exception):
    """A cause and its remedy. It never holds a key, a value or a token.

    `kind` is a name such as `invalid-value`. `row` counts from 0, and is None unless one row of a
    list or a column is to blame.
    """

    __module__ = "cellveil"

    def __init__(self, kind: str, message: str, remedy: str, row: int | None = None) -> None:
        super().__init__(kind, message, remedy, row)
        self.kind = kind
        self.message = message
        self.remedy = remedy
        self.row = row

    def __str__(self) -> str:
        place = "" if self.row is None else f"row {self.row}: "
        kind = self.kind.replace("-", "_").upper()
        return f"[CELLVEIL_{kind}] {place}{self.message} (hint: {self.remedy})"


class CellveilWarning(UserWarning):
    """Something that worked, and that may not be what was meant."""

    __module__ = "cellveil"


def warn(notes: list[str]) -> None:
    """Points each warning at the caller's own line."""
    for note in notes:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__package__") == __package__:
            frame, level = frame.f_back, level + 1
        warnings.warn(note, CellveilWarning, stacklevel=level)
