"""`--rejects`: the good rows and the rejected ones together are the input, and no value strays."""

import csv
import gzip
import json
import random
import stat
from pathlib import Path

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import POLICIES

BAD = "not a number"
ADDED = ["cellveil_column", "cellveil_reason"]
RULES = '[columns]\n"*ssn" = "digits"\n"*note" = { policy = "siv", context = "id" }'
# Each says by a row's number whether it is bad. The rows fill several pieces and row groups.
PATTERNS = {
    "some": lambda row: random.Random(row).random() < 0.02,
    "tail": lambda row: row >= 300,
    "all but the last": lambda row: row < 1499,
    "all": lambda row: True,
    "none": lambda row: False,
}


@pytest.fixture(autouse=True)
def policies(cellveil):
    top = 'version = 2\nreadable = ["id", "more", "year", "data.id", "data.more", "page"]'
    Path("cellveil.toml").write_text(f"{top}\n{POLICIES}\n{RULES}")


def rows_with(is_bad, count=1500):
    def row(n):
        ssn = BAD if is_bad(n) else f"900{n:06}"
        return {"id": str(n), "ssn": ssn, "note": f'a "b",\n{n}', "more": "x" * 1200}

    rows = [row(n) for n in range(count)]
    return rows, [r for r in rows if r["ssn"] != BAD], [r for r in rows if r["ssn"] == BAD]


def without_reasons(rejects, column):
    assert all(row.pop(ADDED[0]) == column and "digit" in row.pop(ADDED[1]) for row in rejects)
    return rejects


def protect(cellveil, name, bad):
    done = cellveil(f"protect in.{name} -o safe.{name} --rejects bad.{name} --json")
    summary = json.loads(done.stdout)
    assert summary["rejected"] == len(bad) and BAD.encode() not in done.stdout + done.stderr
    assert all(column["changed"] == summary["rows"] for column in summary["columns"])
    assert BAD.encode() not in Path(f"safe.{name}").read_bytes()
    assert stat.S_IMODE(Path(f"bad.{name}").stat().st_mode) == 0o600


def write_csv(name, rows):
    with open(name, "w", newline="") as file:
        writer = csv.DictWriter(file, ["id", "ssn", "note", "more"])
        writer.writeheader()
        writer.writerows(rows)


@pytest.mark.parametrize("pattern", ["some", "all", "none"])
def test_csv(cellveil, pattern):
    rows, good, bad = rows_with(PATTERNS[pattern])
    write_csv("in.csv", rows)
    write_csv("good.csv", good)
    protect(cellveil, "csv", bad)
    revealed = cellveil("reveal safe.csv")
    assert revealed.stdout == Path("good.csv").read_bytes()
    assert not good or b"record" not in revealed.stderr
    with open("bad.csv", newline="") as file:
        assert without_reasons(list(csv.DictReader(file)), "ssn") == bad


@pytest.mark.parametrize(
    ("layout", "pattern"),
    [
        ("lines", "some"),
        ("objects", "some"),
        ("document", "tail"),
        *(("array", p) for p in PATTERNS),
    ],
)
def test_json_stays_valid_in_every_layout(cellveil, layout, pattern):
    rows, good, bad = rows_with(PATTERNS[pattern])
    spell = {
        "lines": lambda rows: "".join(json.dumps(row) + "\n" for row in rows),
        "objects": lambda rows: "".join(json.dumps(row, indent=2) + "\n" for row in rows),
        "array": lambda rows: json.dumps(rows, indent=1),
        "document": lambda rows: json.dumps({"data": rows, "page": 1}),
    }[layout]
    if layout == "document":
        Path("cellveil.toml").write_text(
            Path("cellveil.toml").read_text().replace('= "id"', '= "data.id"')
        )
    Path("in.json").write_text(spell(rows))
    protect(cellveil, "json", bad)
    if good:
        assert cellveil("reveal safe.json").stdout.decode() == spell(good)
    else:
        assert json.loads(Path("safe.json").read_text()) == []
    rejects = [json.loads(line) for line in Path("bad.json").read_text().splitlines()]
    assert without_reasons(rejects, "*ssn") == bad


@pytest.mark.parametrize("pattern", PATTERNS)
def test_parquet_keeps_every_type_and_no_statistic_of_a_rejected_row(cellveil, pattern):
    def row(n):
        more = {"flag": n % 3 == 0, "share": n / 4, "tags": [[n, None], []] if n % 5 else None}
        ssn = ["900123456", BAD if PATTERNS[pattern](n) else None][: 2 if n % 2 else None]
        return {"id": n, "owner": {"ssn": ssn}, "note": f"note {n}", "more": more}

    rows = [row(n) for n in range(1500)]
    bad = [row for row in rows if BAD in row["owner"]["ssn"]]
    good = [row for row in rows if BAD not in row["owner"]["ssn"]]
    pq.write_table(pa.Table.from_pylist(rows), "in.parquet", row_group_size=400, compression="none")
    protect(cellveil, "parquet", bad)
    cellveil("reveal safe.parquet -o back.parquet")
    assert (
        pq.read_table("back.parquet").to_pylist()
        == good
        == pl.read_parquet("back.parquet").to_dicts()
    )
    assert without_reasons(pq.read_table("bad.parquet").to_pylist(), "owner.ssn") == bad
    lowest = duckdb.sql("SELECT min(id) FROM 'safe.parquet'").fetchall()
    assert lowest == [(good[0]["id"] if good else None,)]
    assert b"protected already" in cellveil("protect safe.parquet", code=1).stderr


def test_a_folder_has_its_rejects_in_a_folder_with_the_same_partitions(cellveil):
    for year, ssn in [(2023, "900123456"), (2024, BAD)]:
        Path(f"in/year={year}").mkdir(parents=True)
        text = f"id;ssn\r\n1;900654321\r\n2;{ssn}"
        Path(f"in/year={year}/part.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    done = cellveil("protect in -o safe --rejects bad --quiet")
    assert b"set 1 of 4 rows aside in bad" in done.stderr and b"row 2 (line 3)" in done.stderr
    (rejects,) = (path for path in Path("bad").rglob("*") if path.is_file())
    assert rejects == Path("bad/year=2024/part.csv.gz")
    header, row = gzip.decompress(rejects.read_bytes()).decode("utf-16").splitlines()
    assert header == ";".join(["id", "ssn", *ADDED]) and row.startswith(f"2;{BAD};ssn;")
    assert stat.S_IMODE(Path("bad").stat().st_mode) == 0o700


def test_reprotect_counts_each_good_row_once(cellveil):
    keyed = '"siv", key = "data" }\n[keys]\ndata = "file:data.key"'
    Path("cellveil.toml").write_text(Path("cellveil.toml").read_text().replace('"siv" }', keyed))
    cellveil("key new data")
    old = cellveil("protect -", stdin=b"id,note\n1,a\n2,b\n").stdout
    cellveil("key rotate data")
    _, new = cellveil("protect -", stdin=b"id,note\n3,c\n").stdout.splitlines(keepends=True)
    Path("in.csv").write_bytes(old + new + b"4,no token\n")
    summary = json.loads(cellveil("reprotect in.csv -o out.csv --rejects bad.csv --json").stdout)
    counts = {name: summary["columns"][0][name] for name in ["changed", "unmoved", "failed"]}
    assert counts == {"changed": 2, "unmoved": 1, "failed": 1}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in/a.csv -o safe.csv --rejects in/../in/a.csv", "replace the input"),
        ("in/a.csv -o safe.csv --rejects link.csv", "replace the input"),
        ("in -o safe --rejects in/bad", "inside it"),
        ("in -o empty --rejects empty/bad", "lie in the output"),
        ("in -o empty/safe --rejects empty", "among the rejects"),
        ("in/a.csv -o safe.csv --rejects ./safe.csv", "lie in the output"),
        ("in/a.csv --rejects /dev/stdout", "lie in the output"),
        ("in/a.csv --rejects -", "standard output"),
        ("in/a.csv -o in/a.csv --rejects bad.csv", "lose values"),
        ("in/a.csv -o safe.csv --rejects cellveil.toml", "policy file"),
        ("in/a.csv -o safe.csv --rejects bad.parquet", "give --rejects a name with the extension"),
        ("in/a.csv -o safe.csv --rejects bad.csv --on-error null", "cannot be used with"),
    ],
)
def test_rejects_go_nowhere_near_the_input_or_the_output(cellveil, arguments, cause):
    for folder in ["in", "empty"]:
        Path(folder).mkdir()
    Path("in/a.csv").write_text(f"id,ssn\n1,{BAD}\n")
    Path("link.csv").symlink_to("in/a.csv")
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    done = cellveil(f"protect {arguments}", code=2)
    assert cause in done.stderr.decode() and not done.stdout
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


def test_a_run_that_fails_leaves_no_rejects(cellveil):
    Path("in.csv").write_text(f"id,ssn\n1,{BAD}\n2,900123456,ragged\n")
    cellveil("protect in.csv -o safe.csv --rejects bad.csv", code=1)
    assert not Path("bad.csv").exists() and not Path("safe.csv").exists()


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_the_audit_log_counts_each_cell_once_and_nothing_for_verify(cellveil, kind):
    with open("cellveil.toml", "a") as file:
        file.write('\n[audit]\nsink = "file:audit.jsonl"')
    pl.DataFrame({"ssn": ["900123456", BAD, "900654321"]}).write_csv("in.csv")
    pl.read_csv("in.csv").write_parquet("in.parquet")
    cellveil(f"protect in.{kind} -o safe.{kind} --rejects bad.{kind}")
    cellveil(f"verify safe.{kind}")
    (event,) = map(json.loads, Path("audit.jsonl").read_text().splitlines())
    assert (event["operation"], event["count"], event["failures"]) == ("protect", 2, 1)
