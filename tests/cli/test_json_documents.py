"""JSON arrays and documents that span several pieces, with Python's own reader as the judge."""

import json
import math
from pathlib import Path

import pytest

PEOPLE = [
    {"id": n, "name": f"José {n}", "tags": [{"by": "Anna"}], "text": '}],"' * 100}
    for n in range(2500)
]
# Each layout with the path of its records.
LAYOUTS = {
    "array": (lambda rows: rows, ""),
    "document": (lambda rows: {"n": [1], "a": {"b": rows, "c": []}, "next": None}, "a.b."),
}
STYLES = {"pretty": {"indent": "\t"}, "one line": {"separators": (",", ":")}}


def protect_lines(cellveil, flags=""):
    lines = "".join(json.dumps(row) + "\n" for row in PEOPLE).encode()
    safe = cellveil(f"protect - {flags}", {"name": "text", "tags.by": "siv"}, stdin=lines).stdout
    return [json.loads(line) for line in safe.splitlines()]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_document_keeps_its_layout_and_gets_the_tokens_of_json_lines(cellveil, layout, style):
    wrap, path = LAYOUTS[layout]
    columns = {f"{path}name": "text", f"{path}tags.by": "siv"}
    data = json.dumps(wrap(PEOPLE), **STYLES[style]).encode()
    for flags in ["", "--context {0}name={0}id"]:
        done = cellveil(f"protect - {flags.format(path)}", columns, stdin=data)
        assert json.loads(done.stdout) == wrap(protect_lines(cellveil, flags.format("")))
        assert flags or b"2,500 rows" in done.stderr
        back = cellveil(f"reveal - {flags.format(path)}", columns, stdin=done.stdout).stdout
        is_restored = back == data
        assert is_restored


def test_objects_that_jq_printed_one_after_another_are_rows(cellveil):
    data = "".join(json.dumps(row, indent=2) + "\n" for row in PEOPLE).encode()
    done = cellveil("protect -", {"name": "text", "tags.by": "siv"}, stdin=data)
    rows = json.loads(b"[" + done.stdout.replace(b"}\n{", b"},{") + b"]")
    assert rows == protect_lines(cellveil) and b"2,500 rows" in done.stderr


def test_a_cut_inside_a_row_or_under_a_protected_key_changes_nothing(cellveil):
    data = json.dumps({"seen": {"Anna": [{"v": ["x" * 100] * 15_000}], "Bob": []}}).encode()
    columns = {"seen.key": "siv", "seen.value.v": "siv"}
    safe = cellveil("protect -", columns, stdin=data).stdout
    (first, (row,)), (second, _) = json.loads(safe)["seen"].items()
    assert not {first, second} & {"Anna", "Bob"} and len(row["v"]) == 15_000
    is_restored = cellveil("reveal -", columns, stdin=safe).stdout == data
    assert is_restored and b"x" * 100 not in safe


def test_a_context_outside_the_records_serves_a_document_that_can_be_held_whole(cellveil):
    def run(verb, data, code=0):
        return cellveil(f"{verb} - --context rows.name=owner", {"rows.name": "siv"}, code, data)

    data = json.dumps({"rows": PEOPLE, "owner": 7}, indent=1).encode()
    safe = run("protect", data).stdout
    is_restored = run("reveal", safe).stdout == data
    assert is_restored
    run("reveal", safe.replace(b'"owner": 7', b'"owner": 8'), 1)
    long = json.dumps({"owner": 7, "rows": [{"name": "A", "x": "x" * 2**20}] * 18}, indent=1)
    assert b"outside the records" in run("protect", long.encode(), 1).stderr


def test_a_fault_is_placed_by_row_and_line(cellveil):
    text = json.dumps({"rows": PEOPLE}, indent=1)
    line = text[: text.index('"id": 2400')].count("\n") + 1
    for damaged, words in [
        (
            text.replace('"id": 2400', '"id": 24x0'),
            f"row 2401 (line {line}): the line is not valid",
        ),
        (text.replace('"id": 2400', '"id": "x"'), f'row 2401 (line {line}), column "rows.id"'),
        (text[:-5], "cut short"),
    ]:
        done = cellveil("protect - -o out", {"rows.id": "integer"}, 1, damaged.encode())
        assert words in done.stderr.decode() and not Path("out").exists()


def test_init_samples_the_records_and_what_lies_around_them(cellveil):
    rows = [{"email": f"user{n}@example.org", "text": "x" * 500} for n in range(2500)]
    Path("t.json").write_text(json.dumps({"rows": rows, "author": {"email": "anna@example.org"}}))
    cellveil("init t.json --config new.toml")
    assert b"@example.org" in (safe := cellveil("protect t.json --config new.toml").stdout)
    assert b"user2499@" not in safe and b"anna@" not in safe


def test_what_python_writes_for_missing_and_endless_numbers_is_read(cellveil):
    rows = [{"email": value, "score": -math.inf} for value in ("anna@example.org", math.nan)]
    Path("t.json").write_text(json.dumps(rows))
    cellveil("init t.json --config new.toml")
    safe = cellveil("protect t.json --config new.toml", {"score": "gcm"}).stdout
    assert b"anna" not in safe and b'"email": NaN' in safe and b"Infinity" not in safe
    back = cellveil("reveal - --config new.toml", {"score": "gcm"}, stdin=safe).stdout
    assert json.dumps(rows).encode() == back
