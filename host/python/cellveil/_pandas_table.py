"""A pandas frame, which keeps its records in `attrs`. The levels of its index count as columns."""

from __future__ import annotations

import contextlib
import json
from typing import Any

import pandas as pd  # type: ignore[import-untyped]
import pyarrow as pa  # type: ignore[import-untyped]

from cellveil import _numpy, _objects, _pyarrow_table
from cellveil._errors import CellveilError
from cellveil._tables import KEY, Records, of_columns, unreadable


class Table:
    def __init__(self, frame: Any) -> None:
        self._frame = frame
        self._columns = [str(name) for name in frame.columns]
        self._series = [frame.iloc[:, at] for at in range(frame.shape[1])]
        self._levels: list[str] = []
        self.readable: list[str] = []
        index = frame.index
        if index.names != [None] or not index.equals(pd.RangeIndex(len(frame))):
            for level, name in enumerate(index.names):
                self._add_level(index.get_level_values(level), name, f"__index_level_{level}__")
        self.names = self._columns + self._levels
        self.records = of_columns(frame.attrs.get(KEY, {}), self.names)
        # Whoever reads the file finds by this an index that repeats a column.
        levels = [{"field_name": f, "name": str(n or f)} for f, n in zip(self._levels, index.names)]
        metadata = {"pandas": json.dumps({"index_columns": self._levels, "columns": levels})}
        self.opaque: list[str] = []
        arrays = [self._array(series, name) for series, name in zip(self._series, self.names)]
        table = pa.Table.from_arrays(arrays, names=self.names, metadata=metadata)
        self._arrow = _pyarrow_table.Table(table)
        self.opaque += self._arrow.opaque

    def _add_level(self, values: Any, name: object, stand_in: str) -> None:
        is_own = name is not None and str(name) not in self._columns + self._levels
        self._levels.append(str(name) if is_own else stand_in)
        self._series.append(pd.Series(values))
        if not is_own and (str(name) in self._columns or values.dtype.kind in "iu"):
            self.readable.append(stand_in)

    def _array(self, series: Any, name: str) -> Any:
        # pyarrow's own message would quote a value.
        failures = (pa.ArrowException, ValueError, TypeError, OverflowError, CellveilError)
        with contextlib.suppress(*failures):
            array = pa.array(series, _map_type(series), from_pandas=True)
            if series.dtype == object and not (
                array.type.num_fields or _pyarrow_table.is_text(array.type)
            ):
                # pyarrow makes them one type unasked, and so cuts the time off beside a date.
                _objects.one_kind(series.dropna().tolist())
            return array
        if any(_has_fields(cell) for cell in series):
            # A rule may be meant for one of them.
            raise unreadable(name)
        self.opaque.append(name)
        return pa.nulls(len(series), pa.bool_())

    def encode(self, wanted: set[str] | None, footer: dict[str, str]) -> bytes:
        return self._arrow.encode(None if wanted is None else wanted | set(self._levels), footer)

    def footer(self, parquet: bytes) -> str | None:
        return self._arrow.footer(parquet)

    def merged(self, parquet: bytes, changed: set[str], records: Records) -> Any:
        results = self._arrow.merged(parquet, changed, {})
        names, known = dict.fromkeys(results.column_names), set(self.names)
        frame, width = self._frame.copy(), len(self._columns)
        for at, name in enumerate(self._columns):
            if name in changed:
                frame.isetitem(at, _values(results[name], self._series[at], name))
        dropped = [at for at, name in enumerate(self._columns) if name not in names]
        if dropped:
            frame = frame.drop(columns=frame.columns[dropped])
        for name in names:
            if name not in known:
                frame[name] = results[name].to_numpy()

        levels = [series.array for series in self._series[width:]]
        for at, name in enumerate(self._levels):
            if name in changed:
                levels[at] = _values(results[name], self._series[width + at], name)
        if changed.intersection(self._levels):
            index = pd.MultiIndex.from_arrays(levels, names=frame.index.names)
            frame.index = index if len(levels) > 1 else pd.Index(levels[0], name=index.names[0])
        frame.attrs = {**frame.attrs, KEY: records}
        return frame


def _has_fields(cell: Any) -> bool:
    is_list = pd.api.types.is_list_like(cell)
    return isinstance(cell, (dict, tuple)) or is_list and any(map(_has_fields, cell))


def _map_type(series: Any) -> Any:
    """pandas reads a map as lists of pairs. Gives None for any other column."""
    cells = series if series.dtype == object else []
    first = next((cell for cell in cells if cell is not None and not _is_empty_list(cell)), None)
    if not (isinstance(first, list) and isinstance(first[0], tuple) and len(first[0]) == 2):
        return None
    pairs = [pair for cell in cells if isinstance(cell, list) for pair in cell]
    return pa.map_(*(pa.infer_type(list(side), from_pandas=True) for side in zip(*pairs)))


def _is_empty_list(cell: object) -> bool:
    return isinstance(cell, list) and not cell


def _values(column: Any, before: Any, name: str) -> Any:
    """In the kind of dtype that the column had: NumPy's, a nullable one, or Arrow's."""
    dtype, kind = before.dtype, column.type
    if not pa.types.is_floating(kind) and _numpy.may_be_integers(before):
        raise CellveilError("wrong-type", f'column "{name}" {_numpy.GAPS}', _numpy.GAPS_REMEDY)
    if isinstance(dtype, pd.ArrowDtype):
        return pd.arrays.ArrowExtensionArray(column)
    if pa.types.is_nested(kind):
        items = [_filled(old, new) for old, new in zip(before, column.to_pylist())]
        return pd.Series(items, dtype=object).array
    if isinstance(kind, pa.BaseExtensionType) or dtype.kind == "O" and _is_of_numbers(before, kind):
        return pd.Series(column.to_pylist(), dtype=object).array
    is_nullable = getattr(dtype, "na_value", None) is pd.NA
    if pa.types.is_integer(kind) and (is_nullable or column.null_count):
        sign = "Int" if pa.types.is_signed_integer(kind) else "UInt"
        return pd.api.types.pandas_dtype(f"{sign}{kind.bit_width}").__from_arrow__(column)
    values = column.to_pandas().array
    if _pyarrow_table.is_text(kind):
        if isinstance(dtype, pd.StringDtype):
            return values.astype(dtype)
        return values.astype("string") if is_nullable else values
    return (
        values.astype(f"Float{kind.bit_width}")
        if is_nullable and values.dtype.kind == "f"
        else values
    )


def _is_of_numbers(before: Any, kind: Any) -> bool:
    """Whether a column of objects held Python's own numbers, and still does."""
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
    return is_number and pd.api.types.infer_dtype(before) in ("integer", "floating")


def _filled(old: Any, new: Any) -> Any:
    """Arrow gives all cells one shape and each field one type. This gives each cell its own."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: _filled(value, new[key]) for key, value in old.items()}
    if isinstance(new, list):
        return [_filled(*pair) for pair in zip(old, new)]
    return old if new is None or old == new else new
