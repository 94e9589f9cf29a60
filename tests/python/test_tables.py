"""Tables of pyarrow, pandas and Polars follow the rules, types and records of a Parquet file."""

import io
import json
import uuid
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import cellveil
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from adapters import POLICIES, cli

pytestmark = pytest.mark.filterwarnings(
    "error::cellveil.CellveilWarning",
    "ignore:the column .* repeats|dropped this metadata|the categories",
)

RULES = """
[columns]
"*ssn" = "ssn"
"*number" = "number"
"*secret" = "lookup"
"*note" = { policy = "lookup", context = "id" }
"contacts.key" = "name"
"contacts.value" = "ssn"

[tables.staff]
columns = { pay = "notes" }
"""
SSNS = ["900-12-3456", "900-65-4321", "N/A", None]
ROWS = [
    {
        "id": row,
        "ssn": ssn,
        "owner": {"note": "Prefers email", "city": "Oslo"},
        "orders": [{"number": 1234567 + row, "secret": 7}] * row,
    }
    for row, ssn in enumerate(SSNS)
]
MAKERS = {"pyarrow": pa.Table.from_pylist, "pandas": pd.DataFrame, "polars": pl.DataFrame}


@pytest.fixture
def cv():
    top = 'version = 2\nnull_values = ["N/A"]\nreadable = ["id", "owner.city", "other"]'
    Path("cellveil.toml").write_text(top + POLICIES + RULES)
    return cellveil.Cellveil()


@pytest.fixture(params=MAKERS)
def make(request):
    return MAKERS[request.param]


def rows(frame):
    if isinstance(frame, pd.DataFrame):
        return frame.to_dict("records")
    return frame.to_pylist() if isinstance(frame, pa.Table) else frame.to_dicts()


def test_tokens_are_those_of_the_command_line_and_come_back_in_their_types(cv, make):
    pq.write_table(pa.Table.from_pylist(ROWS), "in.parquet")
    cli("protect", "in.parquet", "-o", "safe.parquet")
    frame = make(ROWS)
    safe = cv.protect_columns(frame)
    assert type(safe) is type(frame) and rows(frame) == ROWS
    assert rows(safe) == pq.read_table("safe.parquet").to_pylist()
    assert rows(safe)[1]["owner"]["note"] == cv.protect("Prefers email", "lookup", context=1)
    assert [row["ssn"] for row in rows(safe)] == cv.protect(SSNS, "ssn") != SSNS
    assert rows(cv.reveal_columns(cv.reprotect_columns(safe))) == ROWS
    with pytest.warns(cellveil.CellveilWarning, match="left the protected column"):
        masked = cv.reveal_columns(safe, {"ssn": "ssn"}, masked=True)
    assert rows(masked)[0]["ssn"] == "***-**-3456"


def test_a_cell_that_runs_twice_is_refused(cv, make, refusal):
    safe = cv.protect_columns(make(ROWS))
    error = refusal("not-permitted", cv.protect_columns, safe)
    assert "protected already" in error.message and "ignore_record=True" in error.remedy
    assert "--" not in error.remedy
    back = cv.reveal_columns(safe)
    assert "revealed already" in refusal("not-permitted", cv.reveal_columns, back).message
    assert rows(cv.protect_columns(back)) == rows(safe)
    once = cv.protect_columns(make([{"ssn": SSNS[0]}]))
    assert rows(cv.protect_columns(once, ignore_record=True)) != rows(once)


def test_errors_name_the_column_and_the_row_and_no_value(cv, make, refusal):
    error = refusal("invalid-value", cv.protect_columns, make([*ROWS, {**ROWS[1], "ssn": "Ann"}]))
    assert error.row == 4 and '"ssn"' in error.message and "Ann" not in str(error)
    staff = make([{"id": 1, "pay": 5200}])
    assert '"pay" has no rule' in refusal("invalid-value", cv.protect_columns, staff).message
    safe = cv.protect_columns(staff, table="staff")
    assert rows(safe) != rows(staff) == rows(cv.reveal_columns(safe, table="staff"))
    writer = cellveil.Cellveil(access="protect-only")
    refusal("not-permitted", writer.reveal_columns, writer.protect_columns(make(ROWS)))
    refusal("wrong-type", cv.protect_columns, ROWS)


def test_a_map_in_code_can_carry_a_context(cv, make):
    columns = {"other": {"policy": "lookup", "context": "id"}}
    safe = cv.protect_columns(make([{"id": 7, "other": "a"}]), columns)
    assert rows(safe) == [{"id": 7, "other": cv.protect("a", "lookup", context=7)}]
    assert rows(cv.reveal_columns(safe, columns)) == [{"id": 7, "other": "a"}]
    with pytest.raises(TypeError, match="must map names"):
        cv.protect_columns(safe, {"other": {"policy": "lookup", "contxet": "id"}})


def test_version_1_names_what_stays_readable(make):
    Path("cellveil.toml").write_text(f'null_values = ["N/A"]\n{POLICIES}[columns]\nssn = "ssn"')
    cv = cellveil.Cellveil()
    with pytest.warns(cellveil.CellveilWarning, match='left readable: "id", "owner.note"'):
        safe = cv.protect_columns(make(ROWS))
    assert [row["ssn"] for row in rows(safe)] == [*cv.protect(SSNS[:2], "ssn"), "N/A", None]
    assert rows(cv.reveal_columns(safe)) == ROWS


@pytest.mark.parametrize("library", ["pyarrow", "pandas"])
def test_records_pass_through_files_in_both_directions(cv, library, refusal):
    read = {"pyarrow": pq.read_table, "pandas": pd.read_parquet}[library]
    write = {"pyarrow": pq.write_table, "pandas": pd.DataFrame.to_parquet}[library]
    plain = [{"ssn": SSNS[0], "secret": 5200}]
    write(MAKERS[library](plain), "in.parquet")
    cli("protect", "in.parquet", "-o", "safe.parquet")
    refusal("not-permitted", cv.protect_columns, read("safe.parquet"))
    assert rows(cv.reveal_columns(read("safe.parquet"))) == plain

    write(cv.protect_columns(read("in.parquet")), "ours.parquet")
    cli("reveal", "ours.parquet", "-o", "back.parquet")
    assert rows(read("back.parquet")) == plain == rows(pl.read_parquet("back.parquet"))
    assert rows(cv.protect_columns(read("back.parquet"))) == rows(read("safe.parquet"))


@pytest.mark.parametrize("has_arrow_schema", [True, False])
def test_pandas_gets_the_record_of_a_file_that_it_did_not_write(cv, has_arrow_schema, refusal):
    pq.write_table(pa.table({"ssn": SSNS}), "in.parquet", store_schema=has_arrow_schema)
    cli("protect", "in.parquet", "-o", "safe.parquet")
    safe = pd.read_parquet("safe.parquet")
    refusal("not-permitted", cv.protect_columns, safe)
    assert list(cv.reveal_columns(safe)["ssn"]) == SSNS
    assert not cv.reveal_columns(pq.read_table("safe.parquet")).schema.metadata
    cli("reveal", "safe.parquet", "-o", "back.parquet")
    assert pq.read_metadata("back.parquet").metadata == pq.read_metadata("in.parquet").metadata


def test_a_record_of_spark_is_honoured_and_kept_true(cv, refusal):
    key = b"org.apache.spark.sql.parquet.row.metadata"
    safe = cv.protect_columns(pa.table({"ssn": SSNS}))
    record = {"cellveil": safe.field("ssn").metadata[b"cellveil"].decode()}
    field = {"name": "ssn", "type": "string", "nullable": True, "metadata": record}
    schema = json.dumps({"type": "struct", "fields": [field]})
    of_spark = pa.table({"ssn": safe["ssn"]}, metadata={key: schema})
    refusal("not-permitted", cv.protect_columns, of_spark)
    assert b"revealed" in cv.reveal_columns(of_spark).schema.metadata[key]


def test_arrow_types_come_back(cv):
    moment = datetime(2024, 2, 29, 12, 30)
    columns = {
        "a_ssn": pa.array(SSNS, pa.string_view()),
        "b_ssn": pa.array(SSNS).dictionary_encode(),
        "c_ssn": pa.array([[ssn, ssn] for ssn in SSNS], pa.list_(pa.large_string(), 2)),
        "a_number": pa.array([1234567, None, 7, 7], pa.uint32()).dictionary_encode(),
        "a_secret": pa.array([moment] * 4, pa.timestamp("us", "Europe/Paris")),
        "b_secret": pa.array([uuid.UUID(int=5).bytes] * 4, pa.uuid()),
        "c_secret": pa.array([Decimal("1.50"), None] * 2),
        "d_secret": pa.array([date(2024, 1, 1)] * 4),
        "contacts": pa.array([[("Ann", SSNS[0])], None] * 2, pa.map_(pa.string(), pa.string())),
        "id": pa.array([[1, 2]] * 4, pa.list_(pa.int8(), 2)),
        "other": pa.array([(1, 2, 3)] * 4, pa.month_day_nano_interval()),
    }
    table = pa.table(columns)
    table = pa.concat_tables([table, table.slice(1)])
    safe = cv.protect_columns(table)
    assert SSNS[0] not in repr(safe.to_pylist()) and "Ann" not in repr(safe["contacts"].to_pylist())
    back = cv.reveal_columns(safe)
    assert back.to_pylist() == table.to_pylist() and back.schema.types == table.schema.types
    assert cv.protect_columns(table.slice(0, 0)).schema.types == safe.schema.types


def test_pandas_dtypes_come_back(cv):
    big = 2**60 + 1
    frame = pd.DataFrame(
        {
            "a_ssn": pd.Categorical(SSNS),
            "b_ssn": pd.array(SSNS, "string"),
            "c_ssn": pd.array(SSNS, pd.ArrowDtype(pa.string())),
            "a_number": pd.array([big, None, 7, 8], "Int64"),
            "b_number": pd.array([1, 2, 3, 4], "int32").astype("int32"),
            "c_number": pd.Series([big, None, 7, 8], dtype=object),
            "a_secret": pd.array([1, 2, 3, 4], "Int16"),
            "b_secret": pd.date_range("2024-03-30", periods=4, tz="Europe/Paris"),
            "d_secret": pd.Categorical(SSNS),
            "note": pd.Categorical(SSNS),
            "id": [1, 2, 3, 4],
            "c_secret": [1.5, None, 2.25, 3],
            "owner": [{"ssn": SSNS[0]}, {"city": "Oslo"}, None, {"ssn": None}],
            "contacts": [[], [("Ann", SSNS[0])], None, []],
            "other": [object(), 1, "a", None],
        }
    )
    safe = cv.protect_columns(frame)
    assert not set(safe["a_ssn"].cat.categories) & set(SSNS[:2])
    assert safe["a_number"][0] == cv.protect(pa.array([big]), "number")[0].as_py()
    pd.testing.assert_frame_equal(cv.reveal_columns(safe), frame, check_categorical=False)
    assert not frame.attrs


def test_pandas_columns_that_no_policy_can_take_are_refused(cv, refusal):
    mixed = refusal("wrong-type", cv.protect_columns, pd.DataFrame({"ssn": [SSNS[0], 5]}))
    assert "mixes types" in mixed.message and SSNS[0] not in str(mixed)
    days = pd.DataFrame({"secret": [date(2024, 1, 1), datetime(2024, 1, 1, 12)]})
    refusal("wrong-type", cv.protect_columns, days)
    twice = pd.DataFrame([SSNS[:2]], columns=["ssn", "ssn"])
    assert "two columns" in refusal("invalid-argument", cv.protect_columns, twice).message
    hidden = pd.DataFrame({"other": [{"ssn": SSNS[0], "age": 5}, {"age": "old"}]})
    assert "mixes types" in refusal("wrong-type", cv.protect_columns, hidden).message
    gaps = refusal("wrong-type", cv.protect_columns, pd.DataFrame({"secret": [1, None]}))
    assert "Int64" in gaps.remedy


@pytest.mark.parametrize(
    "indexed",
    [
        lambda frame: frame.set_index("ssn"),
        lambda frame: frame.set_index("ssn", drop=False),
        lambda frame: frame.set_index(["id", "ssn"]),
        lambda frame: frame.set_index(frame["number"].to_numpy()),
        lambda frame: frame.drop(columns="number").set_index(
            pd.RangeIndex(1234567, 1234569, name="number")
        ),
        lambda frame: frame.iloc[[1, 0, 0]],
    ],
)
def test_a_pandas_index_shows_no_value_and_comes_back(cv, indexed):
    columns = {"id": [7, 8], "ssn": SSNS[:2], "number": [1234567, 1234568], "note": ["a", "b"]}
    frame = indexed(pd.DataFrame(columns))
    safe = cv.protect_columns(frame)
    assert SSNS[0] not in safe.to_csv() and "1234567" not in safe.to_csv()
    pd.testing.assert_frame_equal(cv.reveal_columns(safe), frame, check_index_type=False)


def test_polars_categories_keep_no_value(cv):
    kinds = {"a_ssn": pl.Categorical, "b_ssn": pl.Enum(SSNS[:3]), "note": pl.Categorical}
    frame = pl.DataFrame(dict.fromkeys(kinds, SSNS), schema=kinds).with_columns(id=pl.lit(7))
    safe = cv.protect_columns(frame.with_columns(other=pl.Series([object()] * 4, dtype=pl.Object)))
    file = io.BytesIO()
    safe.drop("other").write_ipc(file)
    assert SSNS[0].encode() not in file.getvalue() and SSNS[0] not in repr(safe.schema)
    back = cv.reveal_columns(safe).drop("other")
    assert back.to_dicts() == frame.to_dicts() and back.dtypes[:3] == [pl.Categorical] * 3


def test_a_version_column_follows_a_rotation(cv, make):
    Path("cellveil.toml").write_text('version_column = "kv"\n' + Path("cellveil.toml").read_text())
    old = cellveil.Cellveil().protect_columns(make(ROWS))
    cli("key", "rotate", "main")
    cv = cellveil.Cellveil()
    new = cv.reprotect_columns(old)
    assert [[row["kv"] for row in rows(frame)] for frame in (old, new)] == [[1] * 4, [2] * 4]
    assert rows(new) == rows(cv.protect_columns(make(ROWS)))
    assert rows(new)[0]["ssn"] != rows(old)[0]["ssn"]
    assert rows(cv.reveal_columns(old)) == rows(cv.reveal_columns(new)) == ROWS

    bare = make([{"ssn": rows(new)[0]["ssn"]}])
    with pytest.raises(cellveil.CellveilError, match="key_version") as raised:
        cv.reveal_columns(bare)
    assert "--" not in str(raised.value)
    with pytest.warns(cellveil.CellveilWarning) as told:
        assert rows(cv.reveal_columns(bare, key_version=2)) == [{"ssn": SSNS[0]}]
    said = " ".join(str(warning.message) for warning in told)
    assert "no record" in said and "has other versions" in said
