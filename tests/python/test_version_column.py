"""Rows that the command line protected under two key versions."""

import shutil

import cellveil
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from adapters import ROOT

SSNS = ["123-45-6789", "234-56-7890"]


@pytest.fixture
def safe(workspace):
    shutil.copytree(ROOT / "tests/cli/golden/version-column", workspace, dirs_exist_ok=True)
    with (workspace / "cellveil.toml").open("a") as file:
        file.write('[policies.lookup]\nmethod = "siv"\n')
    return pq.read_table("tokens.parquet")


@pytest.mark.parametrize("convert", [pa.Table.to_pydict, pa.Table.to_pandas, pl.from_arrow])
def test_each_row_is_revealed_and_moved_under_its_own_version(safe, convert):
    table, engine = convert(safe), cellveil.Cellveil()
    tokens, ids, versions = table["ssn"], table["id"], table["key_version"]
    assert list(cellveil.reveal(tokens, "ssn", ids, versions)) == SSNS
    primary = engine.primary_version("ssn")
    moved = engine.reprotect(
        tokens, "ssn", context=ids, key_version=versions, new_key_version=primary
    )
    assert list(moved) == engine.protect(SSNS, "ssn", [1, 2], key_version=2)
    assert list(engine.reprotect(moved, "ssn", None, ids, "", 2, 1)) == engine.protect(
        SSNS, "ssn", key_version=1
    )


@pytest.mark.usefixtures("safe")
def test_a_version_is_never_guessed(refusal):
    refusal("not-permitted", cellveil.try_reveal, SSNS, "ssn")
    assert refusal("invalid-token", cellveil.reveal, SSNS, "ssn", key_version=[1, None]).row == 1
    shuffled = pd.Series([1, 2], index=[1, 0])
    refusal("invalid-argument", cellveil.reveal, pd.Series(SSNS), "ssn", key_version=shuffled)


def test_a_table_that_lost_its_versions_is_told_of_the_argument(safe, refusal):
    cut = pl.from_arrow(safe).drop("key_version")
    error = refusal("not-permitted", cellveil.Cellveil().reveal_columns, cut)
    assert "give it with key_version=N" in error.remedy


@pytest.mark.usefixtures("safe")
def test_only_some_tokens_name_their_version():
    cells = [cellveil.protect("a", "lookup"), "a", None]
    assert cellveil.token_version(cells, "lookup") == [2, None, None]
    assert cellveil.token_version(cellveil.protect(b"a", "lookup"), "lookup") == 2
    assert cellveil.token_version(SSNS[0], "ssn") is None
    assert cellveil.token_version(pa.array(cells), "lookup") == pa.array([2, None, None], "int32")
    assert cellveil.token_version(pl.Series(cells), "lookup").to_list() == [2, None, None]
    assert cellveil.token_version(pd.Series(cells), "lookup").equals(
        pd.Series([2, None, None], dtype="Int32")
    )
