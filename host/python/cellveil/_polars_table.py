"""A Polars frame. Polars has no metadata, so only the very object that we return has records."""

from __future__ import annotations

import io
from typing import Any

import polars as pl

from cellveil._tables import GROUP_ROWS, KEY, Records, of_columns

_RECORDS = "_cellveil_records"
_OPAQUE = ("Object", "Int128", "UInt128")


class Table:
    def __init__(self, frame: Any) -> None:
        self._frame = frame
        self.names: list[str] = frame.columns
        self.readable: list[str] = []
        self.opaque = [name for name, dtype in frame.schema.items() if str(dtype) in _OPAQUE]
        self.records = of_columns(getattr(frame, _RECORDS, {}), self.names)

    def encode(self, wanted: set[str] | None, footer: dict[str, str]) -> bytes:
        rows, columns = 0 if wanted is None else len(self._frame), []
        for column in self._frame.get_columns():
            if column.name in self.opaque:
                columns.append(pl.Series(column.name, dtype=pl.Boolean).clear(rows))
            else:
                columns.append(column if column.name in (wanted or ()) else column.clear(rows))
        file = io.BytesIO()
        pl.DataFrame(columns).write_parquet(
            file,
            compression="uncompressed",
            statistics=False,
            row_group_size=GROUP_ROWS,
            metadata=footer,
        )
        return file.getvalue()

    def footer(self, parquet: bytes) -> str | None:
        return pl.read_parquet_metadata(io.BytesIO(parquet)).get(KEY)

    def merged(self, parquet: bytes, changed: set[str], records: Records) -> Any:
        names = list(pl.read_parquet_schema(io.BytesIO(parquet)))
        same = set(self.names) - changed
        fresh = [at for at, name in enumerate(names) if name not in same]
        results = pl.read_parquet(io.BytesIO(parquet), columns=fresh) if fresh else pl.DataFrame()
        sources = {name: self._frame if name in same else results for name in names}
        frame = pl.DataFrame([source.get_column(name) for name, source in sources.items()])
        setattr(frame, _RECORDS, records)
        return frame
