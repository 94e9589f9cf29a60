"""Under a version 2 file: cells that stay as they are, and types that the component spells."""

import time
from datetime import datetime, timedelta, timezone
from uuid import UUID

import cellveil
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from adapters import CELLS, SPLIT_EMAIL, VERSION_2, cells_by_the_command_line

ID = UUID("f47ac10b-58cc-4372-a567-0e02b2c3d479")
LOCAL = datetime(1969, 12, 31, 23, 59, 59)
INSTANT = datetime(2024, 3, 1, 5, 29, 59, tzinfo=timezone(timedelta(hours=5, minutes=30)))
UNITS = ("s", "ms", "us", "ns")

# A value, its text, its FF1 policy, and the columns that can hold it.
TYPED = [
    (LOCAL, "1969-12-31T23:59:59", "moment", [pa.timestamp(unit) for unit in UNITS]),
    (INSTANT, "2024-02-29T23:59:59Z", "moment", [pa.timestamp(u, "Asia/Tokyo") for u in UNITS]),
    (12.25, "12.25", "money", [pa.float64(), pa.float32()]),
    (ID, str(ID), "id", [pa.uuid()]),
]


@pytest.fixture(autouse=True)
def version_2(workspace):
    (workspace / "cellveil.toml").write_text(VERSION_2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "America/New_York")
        time.tzset()
        yield
    time.tzset()


def test_markers_empty_cells_and_lists_need_no_guard(workspace):
    columns = zip(zip(*CELLS), zip(*cells_by_the_command_line(workspace)))
    for policy, (values, tokens) in zip(("email", SPLIT_EMAIL), columns):
        for holder in (list, pa.array, pd.Series, pl.Series):
            assert pa.array(cellveil.protect(holder(values), policy)).to_pylist() == list(tokens)
            assert pa.array(cellveil.reveal(holder(tokens), policy)).to_pylist() == list(values)


def holders(value, types):
    for kind in types:
        array = pa.array([value.bytes if value is ID else value, None], kind)
        yield array
        if value is not ID:
            yield from (array.to_pandas(), pl.Series(array))
            yield array.to_pandas(types_mapper=pd.ArrowDtype)
    if value is ID:
        yield pd.Series([ID, None])


def items(column):
    if isinstance(column, pd.Series):
        return [None if pd.isna(item) else item for item in column]
    return column.to_list() if isinstance(column, pl.Series) else column.to_pylist()


@pytest.mark.parametrize(("value", "text", "_", "types"), TYPED)
def test_a_text_token_is_that_of_the_value_s_text(value, text, _, types):
    for policy in ("lookup", "digest"):
        token = cellveil.protect(text, policy)
        assert cellveil.protect(value, policy) == token
        assert cellveil.search_tokens(value, policy) == [token]
        for column in holders(value, types):
            assert items(cellveil.protect(column, policy)) == [token, None]
    assert cellveil.reveal(cellveil.protect(value, "notes", 7), "notes", 7) == text


@pytest.mark.parametrize(("value", "text", "policy", "types"), TYPED)
def test_ff1_keeps_the_type(value, text, policy, types):
    token = cellveil.protect(value, policy)
    parse = {datetime: lambda text: pd.Timestamp(text).to_pydatetime()}.get(
        type(value), type(value)
    )
    assert type(token) is type(value) and token == parse(cellveil.protect(text, policy)) != value
    assert cellveil.reveal([token, None], policy) == [value, None]
    for column in holders(value, types):
        tokens = cellveil.protect(column, policy)
        kind = "type" if isinstance(column, pa.Array) else "dtype"
        assert getattr(tokens, kind) == getattr(column, kind)
        assert items(tokens) == [pytest.approx(token) if policy == "money" else token, None]
        assert items(cellveil.reveal(tokens, policy)) == [value, None]


def test_nanoseconds_of_a_pandas_timestamp_count():
    text = "2024-02-29T23:59:59.000000001Z"
    assert cellveil.protect(pd.Timestamp(text), "lookup") == cellveil.protect(text, "lookup")


def test_what_could_be_misread_is_refused(refusal):
    refusal("wrong-type", cellveil.protect, [LOCAL, INSTANT], "notes")
    refusal("wrong-type", cellveil.protect, [LOCAL, pd.NaT], "notes")
    assert "Int64" in str(refusal("wrong-type", cellveil.protect, pd.Series([1, None]), "digest"))
    for context in (1.5, [ID], pa.array([LOCAL]), pd.Series([1.5])):
        refusal("wrong-type", cellveil.protect, ["a"], "notes", context)
