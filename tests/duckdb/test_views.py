"""What `cellveil sql views --dialect duckdb` prints, run in DuckDB."""

from decimal import Decimal

import duckdb
import pytest
from adapters import POLICIES, cli

RULES = """
[columns]
ssn = "ssn"
"owner.name" = "name"
'pay "net"' = "amount"
notes = { policy = "notes", context = "id" }

[groups]
"o'brien's team" = ["ann"]

[views.people_view]
table = "people"
columns = ["id", "ssn", "owner.name", 'pay "net"', "notes"]
groups.support = { ssn = "masked", notes = "null" }

[views.people_view.groups."o'brien's team"]
ssn = "clear"
"owner.name" = "clear"
'pay "net"' = "clear"
notes = "clear"
"""
ROWS = [(1, "900-12-3456", "Ann Lee", Decimal("5200.50"), "Rang twice"), (2, "N/A", None, None, "")]
READABLE = 'version = 2\nreadable = ["id"]'


@pytest.mark.parametrize("top", ["", READABLE], ids=["version 1", "version 2"])
def test_each_group_sees_what_the_policy_file_says(workspace, connect, top):
    (workspace / "cellveil.toml").write_text(f'{top}\nnull_values = ["N/A"]{POLICIES}{RULES}')
    db = connect()
    db.execute(
        """CREATE TABLE plain (id INT, ssn TEXT, name TEXT, pay DECIMAL(9, 2), notes TEXT)"""
    )
    db.executemany("INSERT INTO plain VALUES (?, ?, ?, ?, ?)", ROWS)
    db.execute("""COPY (SELECT id, ssn, {'name': name} AS owner, pay AS "pay ""net""\", notes
                  FROM plain) TO 'plain.parquet'""")
    cli("protect", "plain.parquet", "-o", "safe.parquet")
    db.execute("CREATE TABLE people AS FROM 'safe.parquet'")
    db.execute(cli("sql", "views", "--dialect", "duckdb"))

    def seen(variable, name):
        db.execute("RESET VARIABLE cellveil_group; RESET VARIABLE cellveil_user")
        db.execute(f"SET VARIABLE cellveil_{variable} = ?", [name])
        return db.execute("FROM people_view ORDER BY id").fetchall()

    assert seen("group", "o'brien's team") == seen("user", "ann") == ROWS
    tokens = seen("user", "a stranger")
    assert not set(tokens[0][1:]) & set(ROWS[0])
    assert seen("group", "support")[0] == (1, "***-**-3456", *tokens[0][2:4], None)


def test_a_view_reads_each_row_under_its_own_key_version(workspace, connect):
    view = '[views.v]\ntable = "t"\ncolumns = ["ssn", "kv"]\ngroups.audit = { ssn = "clear" }'
    top = f'{READABLE}\nversion_column = "kv"'
    rules = '[columns]\nssn = { policy = "ssn", null_values = ["-"] }'
    (workspace / "cellveil.toml").write_text(f"{top}{POLICIES}{rules}\n{view}")
    (workspace / "in.csv").write_text("ssn\n900-12-3456\n-\n")
    cli("protect", "in.csv", "-o", "safe-1.csv")
    cli("key", "rotate", "main")
    cli("protect", "in.csv", "-o", "safe-2.csv")
    db = connect()
    db.execute("CREATE TABLE t AS FROM 'safe-*.csv'; SET VARIABLE cellveil_group = 'audit'")
    db.execute(cli("sql", "views", "--dialect", "duckdb"))
    assert sorted(db.execute("FROM v").fetchall()) == [
        (s, v) for s in ("-", "900-12-3456") for v in (1, 2)
    ]
    db.execute("UPDATE t SET kv = NULL")
    with pytest.raises(duckdb.Error, match="CELLVEIL_INVALID_TOKEN"):
        db.execute("FROM v").fetchall()
