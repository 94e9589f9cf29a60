"""The kit, through Parquet files. CELLVEIL_COMMAND names another command, such as one under qemu.

A process is slow to start there, so cases that can share a run are the columns of one row.
The command tells kinds of error apart only as far as its exit codes do.
"""

import json
import os
import re
import shlex
import subprocess
from collections import defaultdict
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tomllib
from conftest import BINARY, TARGET

COMMAND = shlex.split(os.environ.get("CELLVEIL_COMMAND", "")) or [BINARY]
CASES = sorted((Path(__file__).parents[1] / "conformance/cases").glob("*.json"))
GROUPS = [group for file in CASES for group in json.loads(file.read_text(encoding="utf-8"))]
BAD_CELL, BAD_CONFIG, BAD_KEY = 1, 3, 4
EXIT_CODES = {
    **dict.fromkeys(["invalid-value", "small-value", "invalid-token"], BAD_CELL),
    "authentication-failed": BAD_CELL,
    **dict.fromkeys(["invalid-config", "unknown-policy", "wrong-type"], BAD_CONFIG),
    **dict.fromkeys(["not-permitted", "limit-exceeded"], BAD_CONFIG),
    **dict.fromkeys(["invalid-key", "check-mismatch"], BAD_KEY),
    **dict.fromkeys(["unknown-key-version", "disabled-key-version"], BAD_KEY),
}
VERBS = {"reveal-masked": ["reveal", "--masked"], "round-trip": ["protect"]}

# The command reads cells before the component does: it keeps empty ones, and has its own spellings.
READ_OTHERWISE = {
    *("", "1,234", "12,50", " 1970-01-01 ", " 7526-02-24 "),
    *("2024-03-02t13:05:00.250Z", "2091-11-23t01:44:26.840Z"),
}


def column(case):
    """None if Parquet has no such type or cell."""
    text, kind = case["input"], case.get("type", "text")
    try:
        if decimal := re.fullmatch(r"decimal\((\d+),(\d+)\)", kind):
            array = pa.array([Decimal(text)], pa.decimal128(*map(int, decimal.groups())))
        else:
            parse = {"text": str, "binary": bytes.fromhex, "date": date.fromisoformat}
            name = {"text": "string", "date": "date32"}.get(kind, kind)
            array = pa.array([parse.get(kind, int)(text)], pa.type_for_alias(name))
    except (ValueError, ArithmeticError):
        return None
    return array if spell(array[0].as_py()) == text else None


def spell(value):
    if isinstance(value, Decimal):
        return format(value, "f")
    return value.hex() if isinstance(value, bytes) else str(value)


def is_expressible(group, case):
    """The command has no restricted access, and takes settings and key versions from its rules."""
    if "access" in case or "{" in case.get("policy", "") + case.get("target", ""):
        return False
    if "version_column" in group["config"] and "error" in case:
        return False
    if case["op"] == "check":
        # It pins every policy of a file or none.
        return not any("policy" in one and expected(one) == BAD_KEY for one in group["cases"])
    if case["input"] in READ_OTHERWISE:
        return False
    return "type" not in case if case["op"] == "search-tokens" else column(case) is not None


def policy_file():
    return tomllib.loads(Path("cellveil.toml").read_text(encoding="utf-8-sig"))


def cellveil(*arguments, stdin=b""):
    environment = {"XDG_CACHE_HOME": str(TARGET / "tmp")}
    command = [*COMMAND, *arguments, "--json"]
    return subprocess.run(command, input=stdin, capture_output=True, env=environment)


def rewrite(operation, cases, columns):
    """Gives the new columns, or the exit code."""
    table, flags = {}, VERBS.get(operation, [operation]).copy()
    for n, (case, cells) in enumerate(zip(cases, columns)):
        table[f"v{n}"] = cells
        flags.append(f"--column=v{n}={case.get('policy', 'p')}")
        if "context" in case:
            table[f"c{n}"] = [case["context"]]
            flags += [f"--context=v{n}=c{n}", f"--readable=c{n}"]
        if "target" in case:
            flags.append(f"--to=v{n}={case['target']}")
    pq.write_table(pa.table(table), "in.parquet")
    only = ",".join(f"v{n}" for n in range(len(cases)))
    done = cellveil(*flags, f"--only={only}", "--on-error=null", "in.parquet", "-o", "out.parquet")
    if done.returncode:
        print(done.stderr.decode())
        return done.returncode
    return pq.read_table("out.parquet", columns=only.split(",")).columns


def outcomes(operation, cases):
    """For each case its output as the kit spells it, or an exit code."""
    if operation == "check":
        code, policies = cellveil("check", "--pin").returncode, policy_file()["policies"]
        return [code or policies[case.get("policy", "p")]["check"] for case in cases]
    if operation == "search-tokens":
        (case,) = cases
        flags = [case.get("policy", "p"), f"--context={case.get('context', '')}"]
        done = cellveil(operation, *flags, stdin=case["input"].encode())
        return [done.returncode or json.loads(done.stdout)["tokens"]]
    results = rewrite(operation, cases, map(column, cases))
    if operation == "round-trip" and not isinstance(results, int):
        results = rewrite("reveal", cases, results)
    if isinstance(results, int):
        return [results] * len(cases)
    return [spell(cells[0].as_py()) if cells[0].is_valid else BAD_CELL for cells in results]


def expected(case):
    return EXIT_CODES[case["error"]] if "error" in case else case.get("output", case.get("input"))


@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group["name"])
def test_every_case_passes_that_the_command_can_express(group, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    secret = bytes.fromhex(group["secret_hex"]) if "secret_hex" in group else group["secret"]
    Path("default.key").write_bytes(secret if isinstance(secret, bytes) else secret.encode())
    config, key = group["config"], '[keys]\ndefault = "file:default.key"\n'
    config = config.replace("[keys]\n", key) if "[keys]\n" in config else f"{config}\n{key}"
    runs = defaultdict(list)
    for n, case in enumerate(case for case in group["cases"] if is_expressible(group, case)):
        is_alone = case["op"] == "search-tokens" or expected(case) in (BAD_CONFIG, BAD_KEY)
        runs[case["op"], is_alone and n + 1].append(case)
    wrong = []
    for (operation, _), cases in runs.items():
        Path("cellveil.toml").write_text(config, encoding="utf-8")
        found = zip(cases, outcomes(operation, cases))
        wrong += [f"{case} gave {result!r}" for case, result in found if result != expected(case)]
    assert not wrong, "\n".join(wrong)


def test_the_command_can_express_most_cases():
    cases = [is_expressible(group, case) for group in GROUPS for case in group["cases"]]
    print(f"{sum(cases)} of {len(cases)} cases")
    assert sum(cases) > 0.85 * len(cases)
