"""The Python package in Spark's workers, and what `cellveil sql` prints for Unity Catalog."""

import subprocess
import sys
from decimal import Decimal
from types import SimpleNamespace

import cellveil
import cellveil.spark as cv
import pandas as pd
import pytest
from pyspark.sql.functions import pandas_udf
from support import MAIN_KEY, OTHER_KEY, QUICK_JVM, ROOT, failure, holds, one, rows, secret
from warehouse import Warehouse

ROTATED = (
    '{"cellveil_keyset": 1, "primary": 2, "keys": ['
    f'{{"version": 1, "state": "enabled", "secret": "{secret(MAIN_KEY)}"}}, '
    f'{{"version": 2, "state": "enabled", "secret": "{secret(OTHER_KEY)}"}}]}}'
)
KEYS = {"main": ROTATED, "other": secret(OTHER_KEY)}
SECRETS = {(*at, name): key for name, key in KEYS.items() for at in (["prod"], ["main", "keys"])}
POLICIES = r"""
# What would end a body, start a variable or split a script: $$ ${x} ''' \ é;
[scopes]
prod = "databricks"

[keys]
main = "{{secrets/prod/main}}"
other = "{{secrets/prod/other}}"
local = "env:PATH"

[policies]
ssn = { key = "main", method = "ff1", format = "digits", mask = { show_last = 4, char = "$" } }
amount = { key = "main", method = "ff1", format = "decimal" }
notes = { key = "other", method = "gcm" }
elsewhere = { key = "local", method = "gcm" }

[functions]
encrypt_ssn = { call = "protect", policy = "ssn" }
"""
VIEW = """
[columns]
balance = "amount"
ssn = { policy = "ssn", null_values = ["N/A"] }
note = "notes"

[views."main.cv.shown"]
table = "main.cv.stored"
columns = ["balance", "ssn", "note"]
groups.finance = { balance = "clear", ssn = "clear" }
groups.doctors = { note = "clear" }
"""
MASKS = """
[columns]
ssn = { policy = "ssn", context = "id" }
note = "notes"

[views."main.cv.people"]
table = "main.cv.people"
columns = ["id", "ssn", "note", "kv"]
groups.auditors = { ssn = "clear" }
groups.support = { ssn = "masked", note = "null" }
"""
# One key comes as an argument, and the function reads the other itself.
MIXED = POLICIES.replace("{{secrets/prod/main}}", "unity:main.keys.main")
ROUTES = {"wheel": MIXED, "jar": POLICIES}


@pytest.fixture(scope="module", autouse=True)
def native_module():
    subprocess.run([ROOT / "host/python/develop"], check=True)


def test_a_pandas_udf_gives_the_tokens_of_the_jar(spark, workspace):
    policies = cellveil.Cellveil(workspace / "cellveil.toml")

    @pandas_udf("string")
    def protect_in_python(values: pd.Series, ids: pd.Series) -> pd.Series:
        return policies.protect(values, "ssn", ids)

    spark.udf.register("protect_in_python", protect_in_python)
    query = """
        SELECT count_if(protect_in_python(value, id) <=> protect(value, 'ssn', id))
        FROM (SELECT id, IF(id % 9 = 0, NULL, string(id + 100000000)) AS value
              FROM range(0, 999, 1, 2))
    """
    assert one(spark, query) == 999


def with_functions(spark, folder, policies, library):
    (folder / "cellveil.toml").write_text(policies, encoding="utf-8")
    warehouse = Warehouse(spark.newSession(), SECRETS)
    warehouse.run(folder, "functions", f"--{library}=/Volumes/a/b/c/cellveil")
    return warehouse


@pytest.fixture(scope="module", params=ROUTES)
def warehouse(request, application, tmp_path_factory):
    folder = tmp_path_factory.mktemp("functions")
    return with_functions(application, folder, ROUTES[request.param], request.param)


@pytest.fixture(scope="module")
def direct():
    return cellveil.Cellveil(config_text=POLICIES, keys=KEYS)


@pytest.mark.spark4
def test_the_generated_functions_give_the_package_s_results(warehouse, direct):
    token, note = direct.protect("123456789", "ssn"), direct.protect("é", "notes", 7)
    call = warehouse.call
    found = call(
        "protect",
        ("'123456789'", "'ssn'"),
        ("NULL", "'ssn'"),
        ("'é'", "'notes'"),
        ("'é'", "'notes'"),
    )
    assert found[:2] == [token, None] and found[2] != found[3]
    assert direct.reveal(found[2:], "notes") == ["é", "é"]
    assert call("reveal", (repr(note), "'notes'", "7"), (repr(token), "'ssn'", "NULL")) == [
        "é",
        "123456789",
    ]
    assert call("try_protect", ("'12'", "'ssn'"), ("'123456789'", "'ssn'")) == [None, token]
    assert call("try_reveal", (repr(note), "'notes'", "8")) == [None]
    assert call("reveal_masked", (repr(token), "'ssn'")) == ["$$$$$6789"]
    moved, same = call(
        "reprotect", (repr(token), "'ssn'", "'notes'"), (repr(token), "'ssn'", "NULL")
    )
    assert (direct.reveal(moved, "notes"), same) == ("123456789", token)
    assert call("search_tokens", ("'123456789'", "'ssn'"), ("NULL", "'ssn'")) == [[token], None]
    arrays = [("array('123456789', NULL)", "'ssn'"), ("NULL", "'ssn'"), ("array()", "'ssn'")]
    assert call("protect_array", *arrays) == [[token, None], None, []]
    assert call("reveal_array", (f"array({note!r})", "'notes'", "7")) == [["é"]]
    assert call("encrypt_ssn", ("'123456789'",)) == [token]
    assert call("token_version", (repr(note), "'notes'"), (repr(token), "'ssn'")) == [1, None]
    key = secret(MAIN_KEY)
    (keyed,) = call("protect_with_key", ("'42'", "'nbr'", repr(key)))
    assert keyed == cellveil.protect("42", "nbr", key=key)
    assert call("reveal_with_key", (repr(keyed), "'nbr'", repr(key))) == ["42"]


@pytest.mark.spark4
def test_a_key_version_is_passed_on_and_a_null_one_fails(warehouse, direct):
    old, new = (direct.protect("123456789", "ssn", "3:a", version) for version in (1, 2))
    moving = (repr(old), "'ssn'", "NULL", "'3:a'", "'3:a'", "1", "2")
    assert old != new and warehouse.call("reprotect", moving) == [new]
    tokens = [(repr(new), "'ssn'", "'3:a'", version) for version in ("2", "NULL")]
    assert warehouse.call("try_reveal", *tokens) == ["123456789", None]


@pytest.mark.spark4
def test_a_generated_function_fails_with_no_value_or_key_in_the_error(warehouse):
    bad = failure(lambda: warehouse.call("protect", ("concat('4111', 'x1111')", "'ssn'")))
    assert "[CELLVEIL_INVALID_VALUE]" in bad and "4111x" not in bad and not holds(bad, MAIN_KEY)
    keyless = failure(lambda: warehouse.call("try_protect", ("'a'", "'elsewhere'")))
    assert "is not in Databricks secrets" in keyless
    random = failure(lambda: warehouse.call("protect_deterministic", ("'a'", "'notes'")))
    assert "[CELLVEIL_NOT_PERMITTED]" in random


@pytest.mark.spark4
def test_a_view_reveals_only_what_it_shows(application, direct, tmp_path):
    warehouse = with_functions(application, tmp_path, MIXED + VIEW, "wheel")
    value = Decimal("12345678901234567890.25")
    balance = f"CAST('{direct.protect(value, 'amount')}' AS DECIMAL(22, 2))"
    # The marker and the note are no tokens, so `reveal` would fail on either.
    stored = f"SELECT {balance} AS balance, 'N/A' AS ssn, 'junk' AS note"
    warehouse.sql(f"CREATE TABLE stored_uc AS {stored}")
    warehouse.join("finance")
    warehouse.run(tmp_path, "views")
    assert one(warehouse, "SELECT * FROM shown_uc") == (str(value), "N/A", "junk")

    token = direct.protect("123456789", "ssn")
    join = f"SELECT count(*) FROM (SELECT '123456789' AS a) JOIN range(1) ON {{}} = '{token}'"
    assert one(warehouse, join.format("protect_deterministic_uc(a, 'ssn')")) == 1
    assert one(warehouse, join.format("encrypt_ssn_uc(a)")) == 1


@pytest.mark.spark4
def test_a_view_spells_a_tiny_context_alike_outside_ansi_mode(application, direct, tmp_path):
    view = VIEW.replace('null_values = ["N/A"]', 'context = "rate"')
    warehouse = with_functions(application, tmp_path, POLICIES + view, "jar")
    warehouse.conf.set("spark.sql.ansi.enabled", "false")
    token = direct.protect("123456789", "ssn", "0.00000000")
    stored = f"'' AS balance, '{token}' AS ssn, '' AS note, CAST(0 AS DECIMAL(9, 8)) AS rate"
    warehouse.sql(f"CREATE TABLE stored_uc AS SELECT {stored}")
    warehouse.join("finance")
    warehouse.run(tmp_path, "views")
    assert one(warehouse, "SELECT ssn FROM shown_uc") == "123456789"


@pytest.mark.spark4
def test_masks_follow_each_row_s_context_and_key_version(application, tmp_path):
    policies = f'version = 2\nversion_column = "kv"\n{POLICIES}{MASKS}'
    warehouse = with_functions(application, tmp_path, policies, "jar")
    direct = cellveil.Cellveil(config_text=policies, keys=KEYS)
    tokens = [direct.protect("123456789", "ssn", row, row) for row in (1, 2)]
    stored = (
        f"VALUES (1, '{tokens[0]}', 'x', 1), (2, '{tokens[1]}', 'y', 2) AS t(id, ssn, note, kv)"
    )

    def read_as(*groups, more=""):
        warehouse.sql(f"CREATE TABLE people_uc AS SELECT *{more} FROM {stored}")
        warehouse.join(*groups)
        warehouse.run(tmp_path, "views")
        return rows(warehouse.sql("SELECT ssn, note FROM people_uc"))

    assert read_as() == [(tokens[0], "x"), (tokens[1], "y")]
    assert read_as("support") == [("$$$$$6789", None)] * 2
    assert read_as("support", "auditors") == [("123456789", "x"), ("123456789", "y")]
    assert "does not list" in failure(lambda: read_as(more=", 1 AS salary"))


def test_the_handlers_need_no_class_of_spark(tmp_path):
    (tmp_path / "Alone.java").write_text("""
        class Alone {
          public static void main(String[] texts) {
            System.out.print(
                dev.cellveil.databricks.Handlers.protectWithKey("123456789", "nbr", texts[0]));
          }
        }""")
    key = secret(MAIN_KEY)
    command = ["java", *QUICK_JVM.split(), "-cp", cv.jar_path(), tmp_path / "Alone.java", key]
    token = subprocess.check_output(command, text=True)
    assert token == cellveil.protect("123456789", "nbr", key=key)


@pytest.mark.spark4
def test_the_notebook_reports_what_works_on_our_stand_in(bare, monkeypatch, capsys):
    widgets = {
        "catalog": "main",
        "wheel": "/Volumes/a/b/c/cellveil.whl",
        "jar": "",
        "unity_secret": "main.keys.main",
        "scope_secret": "prod/main",
    }
    dbutils = SimpleNamespace(widgets=SimpleNamespace(text=lambda *_: None, get=widgets.get))
    runtime = SimpleNamespace(spark=bare, dbutils=dbutils)
    monkeypatch.setitem(sys.modules, "databricks.sdk.runtime", runtime)
    notebook = (ROOT / "examples/databricks/check_workspace.py").read_text(encoding="utf-8")
    names = {}
    for cell in notebook.split("# COMMAND ----------"):
        if "Unity Catalog functions, with" in cell:
            names["spark"] = Warehouse(bare, SECRETS)
            names["spark"].join("account users")
        exec(cell, names)
    lines = capsys.readouterr().out.splitlines()[1:]
    others = [" ".join(line.split()) for line in lines if not line.endswith(" works")]
    assert len(lines) == 18 and others == [
        "Python functions with secret(): write a table fails:"
        " [SECRET_FUNCTION_INVALID_LOCATION] as users report it",
        "Java functions with secret() skipped: fill in jar",
    ]
