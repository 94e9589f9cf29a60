"""The conformance kit, through SQL."""

import datetime
import functools
import json
import re
from collections import defaultdict

import cellveil.spark as cv
import pytest
from support import ROOT, failure, rows

GROUPS = [
    group
    for file in sorted((ROOT / "tests/conformance/cases").glob("*.json"))
    for group in json.loads(file.read_text(encoding="utf-8"))
]
INTEGERS = {"int8": "tinyint", "int16": "smallint", "int32": "int", "int64": "bigint"}
SQL_TYPES = {**INTEGERS, "text": "string"}


def is_sql_value(kind, text):
    """Whether Spark has the type, and would hand the value on in this very spelling."""
    if kind in INTEGERS:
        limit = 2 ** (int(kind[3:]) - 1)
        return bool(re.fullmatch(r"0|-?[1-9]\d*", text, re.ASCII)) and -limit <= int(text) < limit
    if kind.startswith("decimal"):
        precision, scale = map(int, re.findall(r"\d+", kind))
        parts = re.fullmatch(r"(?!-[0.]*$)-?(?:0|([1-9]\d*))(?:\.(\d+))?", text, re.ASCII)
        whole, fraction = map(len, parts.groups("")) if parts else (precision + 1, 0)
        return precision <= 38 and fraction == scale and whole + scale <= precision
    if kind == "date":
        try:
            return datetime.date.fromisoformat(text).isoformat() == text
        except ValueError:
            return False
    return kind in ("text", "binary")


def fits_sql(case):
    return case["op"] != "check" and is_sql_value(case.get("type", "text"), case["input"])


def literal(text):
    return f"string(X'{text.encode().hex()}')"


def call(case, value="{}"):
    """`value` wraps the input."""
    kind, policy = case.get("type", "text"), literal(case.get("policy", "p"))
    given = f"CAST({literal(case['input'])} AS {SQL_TYPES.get(kind, kind)})"
    given = value.format(f"X'{case['input']}'" if kind == "binary" else given)
    context = literal(case.get("context", ""))
    if case["op"] == "round-trip":
        return f"reveal(protect({given}, {policy}, {context}), {policy}, {context})"
    if case["op"] == "reprotect":
        policy += ", " + literal(case.get("target", case.get("policy", "p")))
    return f"{case['op'].replace('-', '_')}({given}, {policy}, {context})"


def spelled(result):
    if isinstance(result, list):
        return [spelled(token) for token in result]
    if isinstance(result, (bytes, bytearray)):
        return result.hex()
    return format(result, "f") if hasattr(result, "as_tuple") else str(result)


def check_outputs(spark, cases):
    # One job for them all, with inputs that the optimizer cannot fold.
    data = spark.range(0, 1, 1, 1).selectExpr(*(call(c, "if(id < 0, NULL, {})") for c in cases))
    (results,) = rows(data)
    for case, result, (_, sql_type) in zip(cases, results, data.dtypes):
        assert spelled(result) == case.get("output", case["input"]), case
        if case["op"] in ("protect", "reveal", "reveal-masked"):
            kind = case.get("output_type", "text")
            assert sql_type == SQL_TYPES.get(kind, kind), case


@pytest.fixture(scope="module")
def session(application):
    return application.newSession()


@pytest.mark.parametrize(
    "group", [g for g in GROUPS if any(map(fits_sql, g["cases"]))], ids=lambda group: group["name"]
)
def test_group(session, group, tmp_path):
    config = tmp_path / "cellveil.toml"
    config.write_bytes(group["config"].encode())
    key = bytes.fromhex(group["secret_hex"]) if "secret_hex" in group else group["secret"]

    # A failure is not cached, so each case of a bad policy file meets it.
    @functools.lru_cache(maxsize=1)
    def register(access):
        session.conf.set("spark.cellveil.access", access)
        cv.register(session, config, keys={"default": key})

    successes = defaultdict(list)
    for case in filter(fits_sql, group["cases"]):
        access = case.get("access", "full")
        if "error" in case:

            def run(case=case, access=access):
                register(access)
                session.sql(f"SELECT {call(case)}").collect()

            assert f"[CELLVEIL_{case['error'].upper().replace('-', '_')}]" in failure(run), case
        else:
            successes[access].append(case)
    for access, cases in successes.items():
        register(access)
        check_outputs(session, cases)


def test_sql_can_express_most_of_the_kit():
    cases = [case for group in GROUPS for case in group["cases"]]
    assert sum(map(fits_sql, cases)) > 0.8 * len(cases) > 0
