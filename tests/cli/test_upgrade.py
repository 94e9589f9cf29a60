"""What the first release wrote still opens after `upgrade`."""

import csv
import io
import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

TESTS = Path(__file__).parents[1]


def test_golden_parquet_file_reveals_as_before(cellveil):
    shutil.copytree(TESTS / "cli" / "golden", ".", dirs_exist_ok=True)
    cellveil("reveal record-1.parquet -o before.parquet")
    cellveil("check --pin")
    assert json.loads(cellveil("upgrade record-1.parquet --json").stdout)["readable"] == ["id"]
    cellveil("reveal record-1.parquet -o after.parquet")
    assert pq.read_table("after.parquet") == pq.read_table("before.parquet")
    assert pq.read_table("after.parquet")["name"].to_pylist() == ["José Núñez", "UNKNOWN"]


def is_plain_reveal(case):
    cell = case.get("input", "")
    is_text = case.keys() == {"op", "input", "output"} and cell == cell.strip() != ""
    return case["op"] == "reveal" and is_text and case["output"] != ""


@pytest.mark.parametrize("name", ["ff1-alphabets", "ff1-numbers", "ff1-text", "keys", "methods"])
def test_golden_tokens_reveal_as_before(cellveil, name):
    revealed = 0
    for group in json.loads((TESTS / "conformance" / "cases" / f"{name}.json").read_text()):
        cases = list(filter(is_plain_reveal, group["cases"]))
        if not cases or "secret" not in group or "version = 2" in group["config"]:
            continue
        Path("golden.key").write_text(group["secret"])
        rules = '\n[keys]\ndefault = "file:golden.key"\n[columns]\nv = "p"\n'
        Path("cellveil.toml").write_text(group["config"] + rules)
        with Path("t.csv").open("w", newline="") as file:
            rows = [["id", "v"], *enumerate(case["input"] for case in cases)]
            csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)
        cellveil("upgrade t.csv")
        back = csv.DictReader(io.StringIO(cellveil("reveal t.csv").stdout.decode(), newline=""))
        assert [row["v"] for row in back] == [case["output"] for case in cases], group["name"]
        revealed += len(cases)
    assert revealed > 0
