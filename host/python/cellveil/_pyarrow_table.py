"""A pyarrow table, which keeps its records in the metadata of its fields."""

from __future__ import annotations

import io
import json
from typing import Any

import pyarrow as pa  # type: ignore[import-untyped]
import pyarrow.parquet as pq  # type: ignore[import-untyped]

from cellveil._tables import GROUP_ROWS, KEY, Records, by_column, of_columns, unreadable


class Table:
    def __init__(self, table: Any) -> None:
        self._table = table
        self._metadata = dict(table.schema.metadata or {})
        self.names: list[str] = table.column_names
        self.readable: list[str] = []
        # pyarrow shows the footer of a file that has no Arrow schema as the table's metadata.
        footer = json.loads(self._metadata.pop(KEY.encode(), "{}"))
        self.records = of_columns(footer.get("columns", {}), self.names)
        self._fields = [_writable(field) for field in table.schema]
        self.opaque = [new.name for new, old in zip(self._fields, table.schema) if new != old]

    def encode(self, wanted: set[str] | None, footer: dict[str, str]) -> bytes:
        rows = 0 if wanted is None else len(self._table)
        fields, columns = [], []
        for field, column in zip(self._fields, self._table.columns):
            has_data = field.name in (wanted or ()) and field.type == column.type
            fields.append(field if has_data else field.with_nullable(True))
            columns.append(column if has_data else _nulls(rows, field.type))
        schema = pa.schema(fields, {**self._metadata, **{k.encode(): v for k, v in footer.items()}})
        return _written(pa.Table.from_arrays(columns, schema=schema))

    def footer(self, parquet: bytes) -> str | None:
        return _footer(parquet).get(KEY.encode(), b"").decode()

    def merged(self, parquet: bytes, changed: set[str], records: Records) -> Any:
        file = pq.ParquetFile(pa.BufferReader(parquet))
        names, known = dict.fromkeys(file.schema_arrow.names), set(self.names)
        added = [name for name in names if name not in known]
        results = file.read(columns=[*changed, *added])
        pairs = [
            _like(results.field(field.name), results[field.name], field)
            if field.name in changed
            else (field, column)
            for field, column in zip(self._table.schema, self._table.columns)
            if field.name in names
        ]
        pairs += [(results.field(name), results[name]) for name in added]
        metadata = _footer(parquet)
        for key in (b"ARROW:schema", KEY.encode()):
            metadata.pop(key, None)
        own = by_column(records, list(names))
        fields = [_with_records(field, own[field.name]) for field, _ in pairs]
        schema = pa.schema(fields, metadata or None)
        return pa.Table.from_arrays([column for _, column in pairs], schema=schema)


def _written(table: Any) -> bytes:
    file = io.BytesIO()
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(table, file, row_group_size=GROUP_ROWS, **plain)
    return file.getvalue()


def _footer(parquet: bytes) -> dict[bytes, bytes]:
    return dict(pq.read_metadata(pa.BufferReader(parquet)).metadata or {})


def _writable(field: Any) -> Any:
    try:
        _written(pa.Table.from_arrays([pa.nulls(1, field.type)], names=[field.name]))
    except pa.ArrowException:
        if field.type.num_fields:
            # A rule may be meant for one of them.
            raise unreadable(field.name) from None
        return pa.field(field.name, pa.bool_())
    return field


def _nulls(rows: int, kind: Any) -> Any:
    group = pa.nulls(min(rows, GROUP_ROWS), kind)
    return pa.chunked_array([group[: rows - at] for at in range(0, rows, GROUP_ROWS)], kind)


def _like(field: Any, column: Any, before: Any) -> tuple[Any, Any]:
    """Undoes what Parquet alone has changed: it knows no seconds, and only dictionaries of text."""
    old, new = before.type, field.type
    if pa.types.is_dictionary(old) and old.value_type == new and not is_text(new):
        column = column.dictionary_encode()
    elif pa.types.is_timestamp(old) and pa.types.is_timestamp(new) and old.unit == "s":
        try:
            column = column.cast(old)
        except pa.ArrowInvalid:
            # The tokens have fractions of a second.
            return field, column
    return field.with_type(column.type), column


def is_text(kind: Any) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _with_records(field: Any, records: Records) -> Any:
    own = {
        (KEY + path[len(field.name) :]).encode(): json.dumps(entry)
        for path, entry in records.items()
    }
    return field.with_metadata({**(field.metadata or {}), **own}) if own else field
