"""Seeded fuzzing of whole runs over JSON, CSV, records and policy files.

Python's own readers are the judges. CELLVEIL_FUZZ_CASES asks for a longer run.
"""

import csv
import io
import json
import os
import random
import re
from pathlib import Path

CASES = int(os.environ.get("CELLVEIL_FUZZ_CASES", 3000))
# Each bad input needs a process of its own.
RUNS = CASES // 100
SIGNS = [*"aZ7 ,;|\t\r\n\"'\\/<>&=+`{}[]:.-\x00\x7f\u2028é王😀", "null", "\\u0041"]
PATHS = {"a": "siv", "b.c": "text"}


def text(rng):
    return "".join(rng.choices(SIGNS, k=rng.randrange(6)))


def damaged(rng, text):
    at = rng.randrange(len(text))
    return text[:at] + rng.choice(["", *SIGNS]) + text[at + rng.randrange(2) :]


def json_text(rng, value):
    """With the white space and the escapes of some writer."""

    def space():
        return rng.choice(["", "", " ", "\t", "\t\t", "\t \t"])

    if isinstance(value, dict):
        items = (f"{json_text(rng, key)}:{json_text(rng, item)}" for key, item in value.items())
        written = "{" + ",".join(items) + "}"
    elif isinstance(value, list):
        written = "[" + ",".join(json_text(rng, item) for item in value) + "]"
    else:
        written = json.dumps(value, ensure_ascii=rng.random() < 0.5)
        written = written.replace("/", "\\/") if rng.random() < 0.2 else written
    return space() + written + space()


def record(rng):
    def scalar():
        number = rng.choice([rng.randrange(-(10**30), 10**30), rng.uniform(-1, 1) * 1e-9, 0])
        return rng.choice([f"secret{text(rng)}", text(rng), number, True, None])

    def nested(make, depth=2):
        if depth and rng.random() < 0.3:
            return [nested(make, depth - 1) for _ in range(rng.randrange(3))]
        return make()

    fields = [
        ("a", nested(scalar)),
        ("b", nested(lambda: {"c": nested(scalar), "d": {"a": text(rng)}})),
        ("b.c", nested(scalar)),
        (f"x{text(rng)}", {"a": text(rng), "b": {"c": [1, text(rng)]}}),
    ]
    return dict(rng.sample(fields, rng.randrange(len(fields) + 1)))


def leaves(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for item in value:
            yield from leaves(item, path)
    else:
        yield path, value


def lines(data):
    return [json.loads(line) for line in data.splitlines() if line.strip()]


def check_json_lines(cellveil, data, done, seed):
    back = cellveil("reveal - --format jsonl", PATHS, stdin=done.stdout).stdout
    assert back == data or b"other quotes or escapes" in done.stderr, seed
    assert lines(back) == lines(data), seed
    for before, after in zip(lines(data), lines(done.stdout), strict=True):
        for (path, value), (same_path, token) in zip(leaves(before), leaves(after), strict=True):
            # Names match whatever their case, spaces and hyphens.
            is_named = re.sub(r"[\s-]", "", path).lower() in PATHS
            assert path == same_path, seed
            assert "secret" not in str(token) if is_named else token == value, (seed, path)


def test_json_lines_lose_their_named_values_and_nothing_else(cellveil):
    for seed in range(0, CASES, 3000):
        rng = random.Random(seed)
        ends = rng.choices(["\n", "\r\n", "\n\n"], k=3000)
        data = "".join(json_text(rng, record(rng)) + end for end in ends).encode()
        done = cellveil("protect -", PATHS, stdin=data)
        assert b"secret" not in done.stdout and b"other quotes" not in done.stderr, seed
        check_json_lines(cellveil, data, done, seed)


def test_a_damaged_json_line_is_refused_or_is_still_json(cellveil):
    codes = set()
    for seed in range(RUNS):
        rng = random.Random(seed)
        line = json_text(rng, record(rng) | {"a": "secret", "b.c": "secret"})
        line = damaged(rng, line)
        done = cellveil("protect - --format jsonl", PATHS, None, line.encode())
        codes.add(done.returncode)
        assert b"secret" not in done.stderr, seed
        if done.returncode == 0:
            check_json_lines(cellveil, line.encode(), done, seed)
    assert codes == {0, 1}


def test_a_protected_table_is_read_as_its_original_was(cellveil):
    for seed in range(RUNS):
        rng = random.Random(seed)
        dialect = {"delimiter": rng.choice(",;|\t"), "lineterminator": "\r\n"}
        names = rng.sample(["id", "first name", "x;y", "p,q"], rng.randrange(1, 4))
        column = rng.randrange(len(names) + 1)
        names.insert(column, "note")
        rows = [[f"{text(rng)}k" for _ in names] for _ in range(rng.randrange(1, 14))]
        for row in rows:
            row[column] = f"secret{row[column]}"
        table = io.StringIO()
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(table, quoting=quoting, **dialect).writerows([names, *rows])
        data = (rng.choice(["", "\ufeff", "Title\n\n"]) + table.getvalue()).encode()

        policy = {"note": rng.choice(["gcm", "text"])}
        safe = cellveil("protect - --format csv", policy, stdin=data).stdout
        assert b"secret" not in safe, seed
        assert cellveil("reveal - --format csv", policy, stdin=safe).stdout == data, seed


def test_a_damaged_json_document_is_refused_or_is_still_json(cellveil):
    paths, codes = {f"data.{path}": policy for path, policy in PATHS.items()}, set()
    for seed in range(RUNS):
        rng = random.Random(seed)
        rows = [record(rng) | {"a": "secret", "b.c": "secret"} for _ in range(2)]
        data = damaged(rng, json.dumps({"n": 1, "data": rows}, indent=seed % 2 or None)).encode()
        done = cellveil("protect - --format jsonl", paths, None, data)
        codes.add(done.returncode)
        assert b"secret" not in done.stderr, seed
        if done.returncode == 0:
            for path, token in leaves(json.loads(done.stdout)):
                assert path not in paths or "secret" not in str(token), seed
            back = cellveil("reveal - --format jsonl", paths, stdin=done.stdout).stdout
            assert json.loads(back) == json.loads(data), seed
    assert codes == {0, 1}


TABLE = "id,a.key,b*\n1,1234567,Anna\n"
RULES = """null_values = ["-"] # é
[policies.p]
method = "ff1"
format = 'digits'
[policies]
q = { method = "siv" }
[columns]
a.key = { policy = "p", context = "id" }
"b*" = "q"
"""


def test_upgrade_leaves_a_damaged_policy_file_alone_or_keeps_its_tokens(cellveil):
    Path("t.csv").write_text(TABLE)
    policy_file, upgraded = Path("cellveil.toml"), 0
    for seed in range(RUNS):
        rng = random.Random(seed)
        # Most damage is refused as TOML, so half the cases only add white space.
        at = rng.choice([found.end() for found in re.finditer("[ \n]", RULES)])
        rules = damaged(rng, RULES) if seed % 2 else RULES[:at] + rng.choice(" \t") + RULES[at:]
        policy_file.write_bytes(rules.encode())
        before = cellveil("protect t.csv", code=None)
        done = cellveil("upgrade t.csv", code=None)
        assert done.returncode in (0, 3), seed
        if done.returncode:
            assert policy_file.read_bytes() == rules.encode(), seed
        elif before.returncode == 0:
            assert cellveil("protect t.csv").stdout == before.stdout, seed
            upgraded += 1
    assert upgraded >= RUNS // 2


def test_a_damaged_record_locks_nobody_out(cellveil):
    Path("cellveil.toml").write_text('version = 2\nreadable = ["*"]\ncolumns.a = "nbr"')
    Path("t.csv").write_text("id,a\n1,1234567\n")
    cellveil("protect t.csv -o safe.csv")
    beside = Path(".records.cellveil/safe.csv.record")
    whole = beside.read_text()
    for seed in range(RUNS):
        beside.write_bytes(damaged(random.Random(seed), whole).encode())
        assert cellveil("reveal safe.csv").stdout == Path("t.csv").read_bytes(), seed
