"""Writes Parquet files that no library would, byte by byte."""

from pathlib import Path

PLAIN, RLE, DELTA_LENGTHS, DELTA_PREFIXES, DICTIONARY = 0, 3, 6, 7, 8
UNCOMPRESSED, GZIP, ZSTD = 0, 2, 6
REQUIRED, REPEATED = 0, 2
INT32, DOUBLE, BYTES = 1, 5, 6


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def thrift(value):
    """A struct is a dict by field id. Gives the kind and the bytes."""
    if isinstance(value, int):
        return 5, varint(value * 2)
    if isinstance(value, bytes):
        return 8, varint(len(value)) + value
    if isinstance(value, list):
        kinds, parts = zip(*map(thrift, value), strict=True)
        return 9, bytes([0xF0 | kinds[0]]) + varint(len(value)) + b"".join(parts)
    fields = {field: thrift(inner) for field, inner in value.items()}
    parts = (bytes([kind]) + varint(field * 2) + data for field, (kind, data) in fields.items())
    return 12, b"".join(parts) + b"\0"


def page(body, count, encoding=None, size=None):
    """Without an encoding it is a dictionary."""
    kind = {1: 2, 7: {1: count, 2: PLAIN}}
    if encoding is not None:
        kind = {1: 0, 5: {1: count, 2: encoding, 3: RLE, 4: RLE}}
    return thrift({**kind, 2: size or len(body), 3: len(body)})[1] + body


def write(
    pages, count, rows=None, codec=UNCOMPRESSED, repetition=REQUIRED, kind=BYTES, statistics=None
):
    """A file with one column, of bytes unless `kind` says otherwise, and no column orders."""
    rows, size = rows or count, len(pages)
    chunk = {1: kind, 2: [PLAIN], 3: [b"v"], 4: codec, 5: count, 6: size, 7: size, 9: 4}
    chunk |= {12: statistics} if statistics else {}
    schema = [{4: b"root", 5: 1}, {1: kind, 3: repetition, 4: b"v"}]
    write_file(pages, {1: 1, 2: schema, 3: rows, 4: [{1: [{2: 0, 3: chunk}], 2: size, 3: rows}]})


def write_file(pages, metadata):
    footer = thrift(metadata)[1]
    trailer = len(footer).to_bytes(4, "little") + b"PAR1"
    Path("in.parquet").write_bytes(b"PAR1" + pages + footer + trailer)


def sized(data):
    return len(data).to_bytes(4, "little") + data
