"""Under what `init` writes, tokens survive being read and saved by other tools."""

import csv
import json
import random
import uuid
from datetime import date, datetime, timedelta
from decimal import Decimal
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pytest

ROWS = 1000
rng = random.Random()


def digits(count, first="0123456789"):
    return rng.choice(first) + "".join(rng.choices("0123456789", k=count - 1))


def word(most):
    return "".join(rng.choices("abcdefghijklmnopqrstuvwxyz", k=rng.randint(2, most)))


def iban():
    account = digits(18)
    return f"DE{98 - int(account + '131400') % 97:02}{account}"


def day():
    return date(1940, 1, 1) + timedelta(rng.randrange(25_000))


# Each column of text, with the format that `init` must choose for it.
TEXTS = {
    "surname": ("text", lambda: rng.choice(["Li", "Nam", "Noel", "NG", "Tru", word(9).title()])),
    "address": ("text", lambda: f"{digits(2, '123')} {word(8).title()} Road"),
    "email": ("email", lambda: f"{word(8)}@example.org"),
    "iban": ("iban", iban),
    "ssn": ("ssn", lambda: f"{digits(3, '012345')}-{digits(2)}-{digits(4)}"),
    "ip": ("ip", lambda: str(IPv4Address(rng.getrandbits(32)))),
    "ipv6": ("ip", lambda: str(IPv6Address(rng.getrandbits(128)))),
    "device_id": ("uuid", lambda: str(uuid.UUID(int=rng.getrandbits(128), version=4))),
    "dob": ("date", lambda: str(day())),
    "notes": ("gcm", lambda: f'said "{word(6)}", then left'),
    "license_plate": ("text", lambda: f"{digits(1)}{rng.choice('DF')}-{digits(3)}"),
}
# The tools take these for numbers.
NUMBERS = {
    "zip": ("pattern", lambda: digits(5)),
    "tax_id": ("pattern", lambda: digits(9)),
    "account_number": ("text", lambda: digits(rng.randint(6, 12), "123456789")),
    "card": ("card", lambda: digits(16, "456")),
    "salary": ("decimal", lambda: digits(rng.randint(4, 6), "123456789")),
    "wage": ("decimal", lambda: f"{digits(4, '123456789')}.{digits(2)}"),
    "latitude": ("decimal", lambda: repr(round(rng.uniform(-90, 90), 6))),
    "mobile": ("text", lambda: digits(10, "23456789")),
}
# `init` gives like columns one policy, so other sorts of these need a policy file of their own.
OTHERS = {
    "phone": ("phone", lambda: f"+{rng.choice(['1', '44', '49', '351'])}{digits(10, '2357')}"),
    "born": ("timestamp", lambda: f"{day()} {rng.randrange(24):02}:{rng.randrange(60):02}:07"),
    "salary": ("decimal", lambda: f"{digits(5, '123456789')}.{digits(2)}"),
    "birthday": ("date", lambda: day().strftime("%d/%m/%Y")),
    "dob": ("date", lambda: day().strftime("%Y%m%d")),
    "longitude": ("gcm", lambda: repr(rng.uniform(-180, 180))),
    "postcode": ("text", lambda: f"{digits(4, '123456789')} {word(2).upper()}"),
}
TOOLS = {
    "pandas": lambda: pd.read_csv("safe.csv").to_csv("saved.csv", index=False),
    "polars": lambda: pl.read_csv("safe.csv").write_csv("saved.csv"),
    "duckdb": lambda: duckdb.sql("COPY (FROM 'safe.csv') TO 'saved.csv'"),
}


def is_same(name, value, revealed):
    """A tool respells numbers and times, as it would have the values. No zero in front may go."""
    if value == revealed or not value:
        return value == revealed
    if name == "birthday":
        return "-".join(reversed(value.split("/"))) == revealed
    if name == "born":
        return datetime.fromisoformat(value) == datetime.fromisoformat(revealed)
    if name in ("salary", "wage", "latitude"):
        return Decimal(value) == Decimal(revealed)
    return value.removeprefix("+") == revealed.removeprefix("+").removesuffix(".0")


@pytest.mark.parametrize("gaps", [False, True], ids=["full", "gaps"])
@pytest.mark.parametrize("columns", [TEXTS | NUMBERS, OTHERS], ids=["usual", "others"])
def test_every_value_comes_back(cellveil, columns, gaps):
    rng.seed(14)
    rows = [{name: make() for name, (_, make) in columns.items()} for _ in range(ROWS)]
    for index, name in enumerate(columns if gaps else []):
        rows.insert(index * 50, {**rows[index], name: ""})
    with Path("t.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(columns))
        writer.writeheader()
        writer.writerows(rows)
    Path("cellveil.toml").unlink()
    Path(".cellveil/secrets/local").mkdir(parents=True)
    Path(".cellveil/secrets/local/data").write_text("hex:" + "14" * 32)
    chosen = json.loads(cellveil("init t.csv --json").stdout)["columns"]
    findings = json.loads(cellveil("check --json").stdout)["findings"]
    formats = {f["name"]: f["detail"].split()[-1] for f in findings if f["kind"] == "policy"}
    assert {rule["column"]: formats[rule["policy"]] for rule in chosen} == {
        name: format_ for name, (format_, _) in columns.items()
    }
    cellveil("protect t.csv -o safe.csv")

    for tool, save_again in TOOLS.items():
        save_again()
        back = csv.DictReader(cellveil("reveal saved.csv").stdout.decode().splitlines())
        wrong = [
            (name, row[name], revealed[name])
            for row, revealed in zip(rows, back, strict=True)
            for name in columns
            if not is_same(name, row[name], revealed[name])
        ]
        assert wrong[:10] == [], tool
