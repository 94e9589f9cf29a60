"""Seeded fuzzing of whole runs over JSON Lines and CSV, with Python's own readers as the judges.

CELLVEIL_FUZZ_CASES asks for a longer run.
"""

import csv
import io
import json
import os
import random
import re

CASES = int(os.environ.get("CELLVEIL_FUZZ_CASES", 3000))
# Each bad input needs a process of its own.
RUNS = CASES // 100
SIGNS = [*"aZ7 ,;|\t\r\n\"'\\/<>&=+`{}[]:.-\x00\x7f\u2028é王😀", "null", "\\u0041"]
PATHS = {"a": "siv", "b.c": "text"}


def text(rng):
    return "".join(rng.choices(SIGNS, k=rng.randrange(6)))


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
        at = rng.randrange(len(line))
        line = line[:at] + rng.choice(["", *SIGNS]) + line[at + rng.randrange(2) :]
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
