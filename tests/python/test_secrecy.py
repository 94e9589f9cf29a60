"""Calls fail in every way we know, around a planted key, credential and value."""

import pickle
from datetime import date
from decimal import Decimal

import cellveil
import markers
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from adapters import key_vault, traces
from cellveil import Cellveil
from markers import CREDENTIAL, KEY, KEY_BYTES, VALUE

NUMBER = 78151624237342
NAMES = [name for name in cellveil.__all__ if name.islower() and name != "load_duckdb"]
FUNCTIONS = [getattr(cellveil, name) for name in NAMES]
COLUMNS = [list, pa.array, lambda items: pa.chunked_array([items]), pd.Series, pl.Series]


@pytest.fixture
def leaks(workspace, capfd, caplog):
    """Makes calls that must all fail, and gives the secrets that anything then shows."""
    (workspace / "main.key").write_text(KEY)

    def found(calls, more=()):
        shown = traces(calls, cellveil.CellveilError, workspace, capfd, caplog)
        return markers.found(shown, [str(NUMBER), *more])

    return found


def test_the_search_finds_a_secret_in_a_cause_in_output_and_in_a_file(leaks, workspace):
    def careless():
        print(CREDENTIAL)
        (workspace / "stray").write_bytes(KEY_BYTES)
        try:
            int(VALUE)
        except ValueError:
            raise cellveil.CellveilError("trap", "", "") from None

    assert leaks([(careless,)]) == {CREDENTIAL.encode(), KEY_BYTES, VALUE.encode()}


def test_no_bad_value_or_context_is_shown(leaks):
    token = cellveil.protect(VALUE, "notes", VALUE)
    calls = [
        (function, column([value]), policy, context)
        for column in COLUMNS
        for function, value, policy, context in [
            (cellveil.protect, VALUE, "ssn", None),
            (cellveil.protect, VALUE, "day", VALUE),
            (cellveil.protect, VALUE.encode(), "number", None),
            (cellveil.protect, NUMBER, "day", None),
            (cellveil.protect, Decimal(NUMBER), "day", None),
            (cellveil.protect, float(NUMBER), "day", None),
            (cellveil.protect, VALUE, "notes", VALUE * 5000),
            (cellveil.protect, VALUE, "notes", [VALUE, VALUE]),
            (cellveil.protect, VALUE, "notes", {VALUE: VALUE}),
            (cellveil.reveal, VALUE, "notes", None),
            (cellveil.reveal, token, "notes", None),
            (cellveil.reveal, token, "lookup", VALUE),
            (cellveil.reveal_masked, token, "notes", VALUE),
            (cellveil.reprotect, token, "notes", None),
        ]
    ]
    calls += [(cellveil.reprotect, token, "notes", "ssn", VALUE)]
    calls += [
        (function, value, "ssn")
        for function in (cellveil.protect, cellveil.reveal, cellveil.search_tokens)
        for value in (VALUE, f"{VALUE}\ud800", [VALUE, date.min], {VALUE}, pa.table({"a": [VALUE]}))
    ]
    assert not leaks(calls, [token])


def test_no_damaged_or_misplaced_key_is_shown(leaks, workspace):
    keyset = f'{{"cellveil_keyset":1,"primary":1,"keys":[{{"version":1,"secret":"{KEY}"'
    damaged = [f"{KEY}00", f"{KEY}\ud800", KEY_BYTES + b"0", keyset, [KEY]]
    calls = [
        (lambda function=function, key=key: function("1234567", "nbr", key=key),)
        for function in FUNCTIONS
        for key in damaged
    ]
    calls += [(function, "1234567", policy) for function in FUNCTIONS for policy in (KEY, [KEY])]
    calls += [
        (lambda arguments=arguments: Cellveil(**arguments),)
        for arguments in [
            *({"config": key} for key in (KEY, KEY[4:], keyset, workspace / "main.key")),
            {"config_text": f'keys.main = "{KEY}"'},
            {"config_text": f'services.vault.token = "{CREDENTIAL}"'},
            {"keys": {KEY: "main"}},
            {"keys": KEY},
            {"access": KEY},
        ]
    ]
    assert not leaks(calls)


def test_no_failure_of_a_service_shows_a_secret(leaks, workspace, monkeypatch):
    with key_vault(workspace, monkeypatch) as doubles:
        calls = [
            (lambda name=name: Cellveil().try_protect(VALUE, name),) for name in ("ssn", "sealed")
        ]
        echo = {"status": 403, "body": f"{KEY} {CREDENTIAL}", "times": 99}
        doubles.post("vault/faults", faults=[echo], path="/secrets")
        assert not leaks(calls[:1], doubles.requests("vault")["credentials"])
        monkeypatch.setenv("AZURE_CLIENT_SECRET", CREDENTIAL)
        assert not leaks(calls)


def test_no_object_shows_a_secret(leaks):
    given, named = Cellveil(keys={"main": KEY}), Cellveil()
    tokens = given.protect(pa.array([VALUE]), "notes")
    revealed = named._call("reveal", "notes").on_arrow(tokens, None)
    shown = repr([given, vars(given), named, vars(named), revealed]).encode() + pickle.dumps(named)
    assert pa.array(revealed).to_pylist() == [VALUE] and not markers.found(shown)
