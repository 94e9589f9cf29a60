"""Protects the `note` of each CSV row on standard input as it comes, in DuckDB or in Python.

Usage: streaming_host.py python | streaming_host.py duckdb EXTENSION
It uses `try_protect`, so that a missing key that was taken for a bad value would show as a NULL.
"""

import sys
from itertools import islice

import pyarrow as pa

SCHEMA = pa.schema({"note": pa.string(), "padding": pa.string()})


def batches():
    while rows := [line.rstrip().split(",") for line in islice(sys.stdin, 64)]:
        yield pa.record_batch(list(zip(*rows)), schema=SCHEMA)


def in_python():
    import cellveil

    policies = cellveil.Cellveil()
    for batch in batches():
        yield batch.set_column(0, "note", policies.try_protect(batch["note"], "notes"))


def in_one_query(extension):
    import duckdb

    settings = {"allow_unsigned_extensions": True, "autoinstall_known_extensions": False}
    db = duckdb.connect(config=settings | {"threads": 1})
    db.load_extension(extension)
    db.execute("SET streaming_buffer_size = '1KB'")
    db.register("source", pa.RecordBatchReader.from_batches(SCHEMA, batches()))
    query = db.sql("SELECT try_protect(note, 'notes') AS note, padding FROM source")
    yield from query.to_arrow_reader(64)


print(next(sys.stdin), end="")
for result in in_python() if sys.argv[1] == "python" else in_one_query(sys.argv[2]):
    for row in result.to_pylist():
        print(row["note"], row["padding"], sep=",")
    sys.stdout.flush()
