"""`verify` counts cells by key version in every format, prints no value, and works as a gate."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

POLICY_FILE = """
version = 2
null_values = ["N/A"]
readable = ["id", "year"]
{top}
[keys]
data = "file:data.key"
[policies]
ssn = {{ method = "ff1", format = "digits", key = "data" }}
secret = {{ method = "gcm", key = "data" }}
digest = {{ method = "hmac", key = "data" }}
[columns]
ssn = "ssn"
"owner.note" = "secret"
lookup = "digest"
"""
VERSIONED = 'version_column = "key_version"'
SSN, NOTE = "900123456", "Prefers email"
ROWS = [
    {"id": 1, "ssn": SSN, "owner": {"note": NOTE}, "lookup": "ann"},
    {"id": 2, "ssn": "900654321", "owner": {"note": "N/A"}, "lookup": None},
]


def configure(top=""):
    Path("cellveil.toml").write_text(POLICY_FILE.format(top=top))


def write(name, rows):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".parquet"):
        pq.write_table(pa.Table.from_pylist(rows), name)
    elif name.endswith(".jsonl"):
        Path(name).write_text("".join(json.dumps(row) + "\n" for row in rows))
    else:
        flat = pa.Table.from_pylist(rows).flatten()
        lines = [flat.column_names, *(row.values() for row in flat.to_pylist())]
        Path(name).write_text(
            "".join(",".join(str(c or "") for c in line) + "\n" for line in lines)
        )


@pytest.fixture
def verify(cellveil):
    """Gives each column's versions, unknown cells and cells that are no tokens, and the rest."""
    configure()
    cellveil("key new data")

    def run(arguments, code=0):
        done = cellveil(f"verify {arguments} --json", code=code)
        assert not any(value.encode() in done.stdout + done.stderr for value in [SSN, NOTE, "ann@"])
        report = json.loads(done.stdout)
        assert report["ok"] == (code == 0) == (not report["problems"])
        counts = {
            c["column"]: (c["versions"], c["unknown"], c["not_tokens"]) for c in report["columns"]
        }
        return counts, report["without_rule"]

    return run


@pytest.fixture(params=["csv", "jsonl", "parquet"])
def kind(request):
    return request.param


def test_a_rotation_is_followed_to_its_end(cellveil, verify, kind):
    configure(VERSIONED)
    write(f"in.{kind}", [{name: row[name] for name in ["id", "ssn", "owner"]} for row in ROWS])
    for year in [2023, 2024]:
        Path(f"safe/year={year}").mkdir(parents=True)
        cellveil(f"protect in.{kind} -o safe/year={year}/part.{kind}")
        if year == 2023:
            cellveil("key rotate data")
    mixed = {"ssn": ({"1": 2, "2": 2}, 0, 0), "owner.note": ({"1": 1, "2": 1}, 0, 0)}
    assert verify("safe") == verify("safe --min-version 2", code=1) == (mixed, [])
    cellveil("reprotect safe -o moved")
    cellveil("key disable data 1")
    assert verify("safe", code=1)[0] == mixed
    moved = {"ssn": ({"2": 4}, 0, 0), "owner.note": ({"2": 2}, 0, 0)}
    assert verify("moved --min-version 2")[0] == moved


def test_ff1_alone_is_unknown_and_passes_no_gate_without_proof(cellveil, verify, kind):
    write(f"in.{kind}", ROWS)
    cellveil(f"protect in.{kind} -o safe.{kind}")
    counts = {"ssn": ({}, 2, 0), "owner.note": ({"1": 1}, 0, 0), "lookup": ({"1": 1}, 0, 0)}
    assert verify(f"safe.{kind} --min-version 1") == (counts, [])
    verify(f"safe.{kind} --only ssn --min-version 2", code=1)
    plain = {"ssn": ({}, 2, 0), "owner.note": ({}, 0, 1), "lookup": ({}, 0, 1)}
    assert verify(f"in.{kind}", code=1) == (plain, [])
    verify(f"in.{kind} --only ssn --min-version 1", code=1)


def test_a_record_shows_which_ff1_cells_are_values(cellveil, verify, kind):
    write(f"in.{kind}", ROWS)
    cellveil(f"protect in.{kind} -o safe.{kind} --only owner.note,lookup")
    assert verify(f"safe.{kind}", code=1)[0]["ssn"] == ({}, 0, 2)


def test_every_column_without_a_rule_is_listed(cellveil, verify, kind):
    write(
        f"in.{kind}", [{**row, "new": "a", "owner": {**row["owner"], "city": "b"}} for row in ROWS]
    )
    Path("safe/day=1").mkdir(parents=True)
    cellveil(f"protect in.{kind} -o safe/day=1/part.{kind} --readable new --readable owner.city")
    assert verify("safe", code=1)[1] == ["day", "new", "owner.city"]
    assert verify("safe --readable day --readable new --readable owner.city")[1] == []
    # Tokens that have lost their rule still need their key.
    Path("cellveil.toml").write_text(Path("cellveil.toml").read_text().replace('\nssn = "ssn"', ""))
    flags = "--readable day --readable new --readable owner.city --readable ssn"
    assert verify(f"safe {flags}", code=1)[1] == ["ssn"]


def test_maps_and_types_that_hold_no_tokens(verify):
    tags = pa.array([[("a", "b")]], pa.map_(pa.string(), pa.string()))
    pq.write_table(pa.table({"lookup": [7], "tags": tags, "ssn": ["Ann"]}), "in.parquet")
    counts = {"lookup": ({}, 0, 1), "ssn": ({}, 0, 1)}
    assert verify("in.parquet", code=1) == (counts, ["tags.key", "tags.value"])


def test_keys_that_look_like_data_and_a_missing_header_are_not_printed(cellveil, verify):
    write("in.jsonl", [{"id": 1, "shared": {"ann@example.org": {"role": "x"}}, "nothing": None}])
    assert verify("in.jsonl", code=1)[1] == ["shared.*"]
    Path("in.csv").write_text(f"{SSN},{NOTE}\n" * 2)
    done = cellveil("verify in.csv", code=1)
    assert SSN.encode() not in done.stdout + done.stderr


def test_a_row_without_its_version_fails(cellveil, verify):
    configure(VERSIONED)
    Path("in.csv").write_text(f"ssn,key_version\n{SSN},1\n{SSN},\n,\n")
    assert verify("in.csv", code=1)[0] == {"ssn": ({"1": 1}, 1, 0)}
    done = cellveil("verify in.csv --quiet", code=1)
    assert done.stdout.split()[-6:] == b"ssn ssn v1: 1 1 0".split()
    assert b'column "ssn": 1 cell with no key version in the row' in done.stderr


def test_data_without_the_version_column_passes_only_if_it_is_older(cellveil, verify):
    Path("in.csv").write_text(f"ssn\n{SSN}\n")
    cellveil("protect in.csv -o older.csv")
    configure(VERSIONED)
    verify("older.csv")
    assert verify("in.csv", code=1)[0] == {"ssn": ({}, 1, 0)}


def test_a_version_that_the_key_lacks_fails(cellveil, verify):
    configure(VERSIONED)
    Path("in.csv").write_text(f"ssn,key_version\n{SSN},1\n{SSN},7\n")
    done = cellveil("verify in.csv", code=1)
    assert b"1 cell with a key version that is disabled, or that the key" in done.stderr


def test_version_1_files_are_verified_too(cellveil, verify, kind):
    text = POLICY_FILE.format(top="").replace("version = 2", "").replace("readable", "# readable")
    Path("cellveil.toml").write_text(text)
    write(f"in.{kind}", ROWS)
    cellveil(f"protect in.{kind} -o safe.{kind}")
    counts, without_rule = verify(f"safe.{kind}", code=1)
    assert without_rule == ["id"] and counts["owner.note"] == ({"1": 1}, 0, 0)
    verify(f"safe.{kind} --readable id")
