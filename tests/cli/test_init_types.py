"""`init` keeps the types of a Parquet file, and lets its columns join those of a text file."""

import json
from pathlib import Path

import duckdb


def test_tokens_keep_their_types_and_join_across_formats(cellveil):
    Path("cellveil.toml").unlink()
    rows = """SELECT i AS id, (50000.25 + i)::DOUBLE AS salary, (i + 1) / 7 AS latitude,
        TIMESTAMP '1980-01-01 08:30:00' + to_days(i::INT) AS born, DATE '1980-01-01' AS dob,
        md5(i::TEXT)::UUID AS device_id, 900100000 + i AS ssn, map {i || '@example.org': 1} AS seen
        FROM range(50) t(i)"""
    duckdb.sql(f"COPY ({rows}) TO 'in.parquet'")
    duckdb.sql(f"COPY (SELECT id, ssn AS tax_id, device_id FROM ({rows})) TO 'in.csv'")
    report = json.loads(cellveil("init in.parquet in.csv --json").stdout)
    assert report["left_alone"] == ["id", "seen.value"]
    for name in ("in.parquet", "in.csv"):
        cellveil(f"protect {name} -o safe-{name}")
    cellveil("reveal safe-in.parquet -o back.parquet")

    before, safe = duckdb.sql("FROM 'in.parquet'"), duckdb.sql("FROM 'safe-in.parquet'")
    types = zip(before.columns, before.types, safe.types, strict=True)
    assert [name for name, old, new in types if old != new] == ["latitude"]
    assert duckdb.sql("FROM 'back.parquet'").fetchall() == before.fetchall() != safe.fetchall()
    joined = """SELECT count(*) FROM 'safe-in.parquet' p JOIN 'safe-in.csv' c
        ON p.id = c.id AND p.ssn = c.tax_id AND p.device_id = c.device_id::UUID"""
    assert duckdb.sql(joined).fetchall() == [(50,)]
