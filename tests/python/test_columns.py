"""pyarrow, pandas and Polars. A column must give the tokens that its text gives in a list."""

import random
from datetime import date, timedelta
from decimal import Decimal, localcontext

import cellveil
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

NAMES = ["José Núñez", None, "", "王小明", "a name too long for a view to hold inline"]
INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]


def texts(values):
    spell = {Decimal: lambda number: format(number, "f"), type(None): lambda _: None}
    return [spell.get(type(value), str)(value) for value in values]


def assert_keeps_type(column, policy):
    tokens = cellveil.protect(column, policy)
    tokens.validate(full=True)
    assert tokens.type == column.type
    assert texts(tokens.to_pylist()) == cellveil.protect(texts(column.to_pylist()), policy)
    assert cellveil.reveal(tokens, policy) == column
    sealed = cellveil.protect(column, "notes")
    assert cellveil.reveal(sealed, "notes").to_pylist() == texts(column.to_pylist())


@pytest.mark.parametrize("layout", [pa.string(), pa.large_string(), pa.string_view()], ids=str)
def test_each_layout_of_strings_is_kept(layout):
    assert_keeps_type(pa.array(NAMES * 3, layout)[3:], "name")


@pytest.mark.parametrize("layout", [pa.binary(), pa.large_binary(), pa.binary_view()], ids=str)
def test_each_layout_of_binary_is_kept(layout):
    values = [b"\xff\0" * 20, None, b""]
    tokens = cellveil.protect(pa.array(values, layout), "lookup")
    assert tokens == pa.array(cellveil.protect(values, "lookup"), layout)
    assert cellveil.reveal(tokens, "lookup").to_pylist() == values


@pytest.mark.parametrize("name", INTEGERS)
def test_integers_keep_their_type_to_its_ends(name):
    layout = pa.type_for_alias(name)
    least = 0 if name.startswith("u") else -(2 ** (layout.bit_width - 1))
    most = least + 2**layout.bit_width - 1
    assert_keeps_type(pa.array([least, most, None, 0, 7], layout), "number")


@pytest.mark.parametrize(
    "layout",
    [pa.decimal32(9, 2), pa.decimal64(18, 0), pa.decimal128(38, 10), pa.decimal128(38, 37)],
    ids=str,
)
def test_decimals_keep_their_type(layout):
    draw = random.Random(1)
    units = [draw.randrange(10 ** draw.randint(1, layout.precision)) for _ in range(300)]
    units += [0, 1, -1, 10**layout.precision - 1, 1 - 10**layout.precision]
    with localcontext() as exact:
        exact.prec = 40
        values = [Decimal(unit).scaleb(-layout.scale) for unit in units]
    assert_keeps_type(pa.array([*values, None], layout), "amount")


def test_dates_keep_their_type():
    draw = random.Random(2)
    days = [date.min + timedelta(draw.randrange(3_652_059)) for _ in range(300)]
    assert_keeps_type(pa.array([*days, date.min, date.max, None]), "day")


@pytest.mark.parametrize("policy", ["day", "notes"])
def test_a_date_that_has_no_spelling_fails_its_row(policy, refusal):
    days = pa.array([0, 2**31 - 1, 3_000_000], pa.date32())
    assert refusal("invalid-value", cellveil.protect, days, policy).row == 1
    assert cellveil.try_protect(days, policy).is_valid().to_pylist() == [True, False, False]


def test_values_and_contexts_may_be_chunked_differently(refusal):
    ids = pa.array(range(10_000))
    values = pa.array([None if n % 7 == 0 else f"{n:09}" for n in range(10_000)])
    chunked = pa.chunked_array([values[:5], values[:0], values[5:4097], values[4097:]])
    tokens = cellveil.protect(chunked, "ssn", pa.chunked_array([ids[:9000], ids[9000:]]))
    assert isinstance(tokens, pa.ChunkedArray)
    assert tokens.to_pylist() == cellveil.protect(values.to_pylist(), "ssn", ids.to_pylist())
    with_a_bad_end = pa.chunked_array([*chunked.chunks, ["x"]])
    assert refusal("invalid-value", cellveil.protect, with_a_bad_end, "ssn").row == 10_000
    refusal("invalid-argument", cellveil.protect, chunked, "ssn", ids[1:])


def test_equal_values_in_a_dictionary_get_their_own_gcm_tokens():
    values = ["a", "a", None, "b", "a"]
    tokens = cellveil.protect(pa.array(values).dictionary_encode(), "notes").to_pylist()
    assert len(set(tokens)) == 5 and cellveil.reveal(tokens, "notes") == values


@pytest.mark.parametrize(
    "column",
    [
        pa.array([]),
        pa.nulls(3),
        pa.chunked_array([], pa.string()),
        pa.nulls(2, pa.dictionary(pa.int8(), pa.string())),
    ],
)
def test_a_column_with_no_values_gives_nulls(column):
    assert cellveil.protect(column, "ssn").to_pylist() == [None] * len(column)


@pytest.mark.parametrize(
    "column",
    [
        pa.array([0], pa.duration("s")),
        pa.array([bytes(16)], pa.binary(16)),
        pa.array([["a"]]),
        pa.array([Decimal(100)], pa.decimal128(5, -2)),
        pa.table({"a": ["b"]}),
        pd.Series([1, None]),
        pd.Series([True]),
        pl.Series([1], dtype=pl.Int128),
        pl.DataFrame({"a": ["b"]}),
    ],
)
def test_other_types_are_refused(column, refusal):
    refusal("wrong-type", cellveil.try_protect, column, "notes")


@pytest.mark.parametrize(
    ("values", "dtype", "policy"),
    [
        (NAMES, object, "name"),
        (NAMES, "string[python]", "name"),
        (NAMES, "string[pyarrow]", "name"),
        (NAMES, pd.StringDtype("pyarrow", na_value=float("nan")), "name"),
        (NAMES, pd.ArrowDtype(pa.string()), "name"),
        ([-128, 127], "int8", "number"),
        ([2**64 - 1, 5], "uint64", "number"),
        ([2**53 + 1, None], "Int64", "number"),
        ([2**53 + 1, None], "int64[pyarrow]", "number"),
        ([date(1984, 2, 29), None], object, "day"),
        ([Decimal("12.50"), None], object, "amount"),
    ],
)
def test_a_pandas_series_keeps_its_dtype_index_and_name(values, dtype, policy):
    def series(items):
        return pd.Series(items, index=range(9, 9 - len(items), -1), name="x", dtype=dtype)

    tokens = cellveil.protect(series(values), policy)
    pd.testing.assert_series_equal(
        tokens, series(cellveil.protect(values, policy)), check_exact=True
    )
    pd.testing.assert_series_equal(cellveil.reveal(tokens, policy), series(values))


def test_pandas_gaps_categories_and_text_tokens():
    gaps = pd.Series(["a", float("nan"), pd.NA, pd.NaT])
    assert cellveil.protect(gaps, "lookup").tolist()[1:] == [None] * 3
    assert gaps[2] is pd.NA
    categories = cellveil.protect(pd.Series(["a", "a", None], dtype="category"), "notes")
    assert len(set(categories)) == 3
    numbers = cellveil.protect(pd.Series([123456789]), "ssn")
    assert numbers.tolist() == [cellveil.protect("123456789", "ssn")]
    big = pd.Series([2**53 + 1, None], dtype="Int64").astype("category")
    assert cellveil.protect(big, "lookup")[0] == cellveil.protect(2**53 + 1, "lookup")


def test_a_failed_row_does_not_turn_pandas_integers_into_floats():
    strict = cellveil.Cellveil(
        config_text='[policies]\np = { method = "ff1", format = "integer" }',
        keys={"default": "hex:" + "11" * 32},
    )
    tokens = strict.try_protect(pd.Series([2**53 + 1, 5]), "p")
    assert tokens.dtype == "Int64" and tokens.tolist() == [strict.protect(2**53 + 1, "p"), pd.NA]


def test_pandas_contexts_must_have_the_index_of_the_values(refusal):
    frame = pd.DataFrame({"id": [1, 2], "ssn": ["123456789", "987654321"]})
    tokens = cellveil.protect(frame.ssn, "ssn", frame.id)
    assert tokens.tolist() == cellveil.protect(frame.ssn.tolist(), "ssn", ["1", "2"])
    refusal("invalid-argument", cellveil.reveal, tokens[::-1], "ssn", frame.id)


@pytest.mark.parametrize(
    ("values", "dtype", "policy"),
    [
        (NAMES, pl.String, "name"),
        ([b"\xff", None], pl.Binary, "lookup"),
        ([-5, None], pl.Int16, "number"),
        ([date(1984, 2, 29), None], pl.Date, "day"),
        ([Decimal("12.50"), None], pl.Decimal(10, 2), "amount"),
    ],
)
def test_a_polars_series_keeps_its_type_and_name(values, dtype, policy):
    series = pl.concat([pl.Series("x", values, dtype)] * 2, rechunk=False)
    tokens = cellveil.protect(series, policy)
    assert (tokens.name, tokens.dtype) == ("x", dtype)
    assert tokens.to_list() == cellveil.protect(values * 2, policy)


def test_polars_categories_nulls_and_contexts():
    frame = pl.DataFrame(
        {"id": [1, 2, 3], "kind": pl.Series(["a", None, "a"], dtype=pl.Categorical)}
    )
    tokens = cellveil.protect(frame["kind"], "notes", frame["id"])
    assert cellveil.reveal(tokens.to_list(), "notes", [1, 2, 3]) == ["a", None, "a"]
    assert cellveil.protect(pl.Series([None, None]), "ssn").to_list() == [None, None]


def test_any_arrow_producer_works_and_its_memory_is_released():
    class Stranger:
        def __arrow_c_array__(self, requested_schema=None):
            return pa.array(NAMES * 1000).__arrow_c_array__()

    before = pa.total_allocated_bytes()
    result = cellveil.protect(Stranger(), "name")
    assert pa.total_allocated_bytes() == before
    assert pa.array(result).to_pylist() == cellveil.protect(NAMES * 1000, "name")
