"""The Python package in Spark's workers: a pandas UDF, and what `cellveil sql functions` prints.

Apache Spark has no CREATE FUNCTION ... LANGUAGE PYTHON, so each body is registered as a pandas UDF.
`secret` is a stand-in of ours.
"""

import json
import re
import subprocess
from collections.abc import Iterator
from decimal import Decimal

import cellveil
import pandas as pd
import pyspark
import pytest
from pyspark.sql.functions import pandas_udf
from support import MAIN_KEY, OTHER_KEY, ROOT, cli, failure, holds, one, rows, secret

SECRETS = {("prod", "main"): secret(MAIN_KEY), ("prod", "other"): secret(OTHER_KEY)}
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

[columns]
balance = "amount"

[views."balances"]
table = "stored"
columns = ["balance"]
groups.finance = { balance = "clear" }
"""
SCHEMA = "`main`.`cv`."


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


class Warehouse:
    """Runs the generated functions, under names that end in _uc."""

    def __init__(self, spark, folder):
        self.spark, self.folder, self.definitions = spark, folder, {}
        (folder / "cellveil.toml").write_text(POLICIES, encoding="utf-8")
        spark.udf.register("is_account_group_member", lambda group: True, "boolean")
        for statement in self.statements("functions", "--wheel=/Volumes/a/b/cellveil.whl"):
            self.create(statement)

    def statements(self, *arguments):
        output = cli("sql", *arguments, "--function-schema=main.cv", "--json", folder=self.folder)
        renamed = re.sub(re.escape(SCHEMA) + r"(\w+)", r"\1_uc", output)
        # Databricks also replaces secret(), whose arguments are constants, before the query runs.
        with_secrets = re.sub(
            r"secret\('(\w+)', '(\w+)'\)", lambda call: repr(SECRETS[call.groups()]), renamed
        )
        return json.loads(with_secrets)["statements"]

    def create(self, statement):
        head = r"CREATE OR REPLACE FUNCTION (\w+)\((.*?)\)\nRETURNS (\S+)\n(?:COMMENT .*?\n)?(.*)"
        name, parameters, result, rest = re.fullmatch(head, statement, re.DOTALL).groups()
        if rest.startswith("RETURN "):
            self.definitions[name] = parameters.split(", "), rest.removeprefix("RETURN ")
            if not pyspark.__version__.startswith("3."):
                self.spark.sql(statement.replace("FUNCTION", "TEMPORARY FUNCTION", 1))
            return
        _, body, _ = rest.split("$$")
        handler = re.search(r"HANDLER '(\w+)'", rest)[1]

        def run(batches: Iterator[tuple[pd.Series, ...]]) -> Iterator[pd.Series]:
            names = {}
            exec(body, names)
            return names[handler](batches)

        udf = pandas_udf(run, result)
        self.spark.udf.register(name, udf.asNondeterministic() if "NOT DET" in rest else udf)

    def call(self, function, *table):
        """The function's result on each row of arguments, which are given in SQL."""
        parameters, expression = self.definitions[f"{function}_uc"]
        names = [parameter.split()[0] for parameter in parameters]
        given = [f"col{n + 1}" for n in range(len(table[0]))]
        values = "VALUES " + ", ".join(f"({', '.join(row)})" for row in table)
        query = f"SELECT {function}_uc({', '.join(given)}) FROM ({values})"
        if pyspark.__version__.startswith("3."):
            # It has no SQL functions, so the body is put in line.
            arguments = given + ["NULL"] * len(names)
            types = [parameter.split()[1] for parameter in parameters]
            columns = map("CAST({} AS {}) AS {}".format, arguments, types, names)
            query = f"SELECT {expression} FROM (SELECT {', '.join(columns)} FROM ({values}))"
        return [row[0] for row in rows(self.spark.sql(query))]


@pytest.fixture(scope="module")
def warehouse(application, tmp_path_factory):
    return Warehouse(application.newSession(), tmp_path_factory.mktemp("warehouse_functions"))


@pytest.fixture(scope="module")
def direct():
    return cellveil.Cellveil(
        config_text=POLICIES, keys={name: key for (_, name), key in SECRETS.items()}
    )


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
    key = secret(MAIN_KEY)
    (keyed,) = call("protect_with_key", ("'42'", "'nbr'", repr(key)))
    assert keyed == cellveil.protect("42", "nbr", key=key)
    assert call("reveal_with_key", (repr(keyed), "'nbr'", repr(key))) == ["42"]


def test_a_generated_function_fails_with_no_value_or_key_in_the_error(warehouse):
    bad = failure(lambda: warehouse.call("protect", ("concat('4111', 'x1111')", "'ssn'")))
    assert "[CELLVEIL_INVALID_VALUE]" in bad and "4111x" not in bad and not holds(bad, MAIN_KEY)
    keyless = failure(lambda: warehouse.call("try_protect", ("'a'", "'elsewhere'")))
    assert "is not in Databricks secrets" in keyless


def test_a_generated_view_reveals_every_digit_of_a_decimal(warehouse, direct):
    value = Decimal("12345678901234567890.25")
    stored = f"SELECT CAST('{direct.protect(value, 'amount')}' AS DECIMAL(22, 2)) AS balance"
    warehouse.spark.sql(stored).createOrReplaceTempView("stored")
    query = warehouse.statements("views")[0].split(" AS\n", 1)[1]
    if pyspark.__version__.startswith("3."):
        key = secret(MAIN_KEY)
        in_line = f"cellveil_read_uc('reveal', string(balance), '', 'amount', '{key}', '', '')"
        query = query.replace("reveal_uc(`balance`, 'amount')", in_line)
    assert one(warehouse.spark, query) == str(value)
