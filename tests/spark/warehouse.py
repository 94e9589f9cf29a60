"""A stand-in of ours for Unity Catalog, which runs what `cellveil sql` prints on Apache Spark 4.

SQL functions run as they are. Spark lacks the rest, so a Python body runs as a pandas UDF, a Java
handler through `java_method`, and a table, a view or a mask as a temporary view. Secrets and groups
are dictionaries, and names lose their catalog and schema. ENVIRONMENT and grants are not run.
"""

import json
import re
import sys
from collections.abc import Iterator
from types import SimpleNamespace

import pandas as pd
from pyspark.sql.functions import expr, pandas_udf
from support import cli, rows

FUNCTION = r"CREATE OR REPLACE FUNCTION (\w+)\((.*?)\)\nRETURNS (\S+)\n(.*)"
MASK = r"ALTER TABLE (\w+) ALTER COLUMN `(.+?)` SET MASK (\w+)(?: USING COLUMNS \((.*)\))?"


class Warehouse:
    def __init__(self, spark, secrets):
        """`secrets` is by (scope, name) or by (catalog, schema, name)."""
        self.spark, self.secrets, self.reading_secret = spark, secrets, set()
        self.join()

    def __getattr__(self, name):
        return getattr(self.spark, name)

    def join(self, *groups):
        """The test cannot be folded, so Spark keeps every branch, as it must for a real one."""
        self.spark.udf.register("is_account_group_member", groups.__contains__, "boolean")

    def run(self, folder, *arguments):
        output = cli("sql", *arguments, "--function-schema=main.cv", "--json", folder=folder)
        for statement in json.loads(output)["statements"]:
            self.sql(statement).collect()

    def sql(self, statement):
        # The suffix keeps these functions apart from the JAR's.
        statement = re.sub(r"`main`\.`(?:cv|cellveil_check_\w+)`\.`?(\w+)`?", r"\1_uc", statement)
        # Databricks also replaces secret(), whose arguments are constants, before the query runs.
        statement, count = re.subn(
            r"secret\('(\w+)', '(\w+)'\)", lambda call: repr(self.secrets[call.groups()]), statement
        )
        if found := re.fullmatch(FUNCTION, statement, re.DOTALL):
            self.reading_secret -= {found[1]}
            self.reading_secret |= {found[1]} if count else set()
            self.create(*found.groups())
        elif found := re.fullmatch(r"CREATE .*?(TABLE|VIEW) (\w+) AS\s(.*)", statement, re.DOTALL):
            self.store(*found.groups())
        elif found := re.fullmatch(MASK, statement):
            table, column, function, others = found.groups()
            data = self.spark.table(table)
            masked = expr(f"{function}({', '.join(filter(None, [f'`{column}`', others]))})")
            data = data.withColumn(column, masked.cast(data.schema[column].dataType))
            data.createOrReplaceTempView(table)
        elif not re.match(r"GRANT|REVOKE|(CREATE|DROP) SCHEMA", statement):
            return self.spark.sql(statement)
        return SimpleNamespace(collect=list)

    def store(self, kind, name, query):
        data = self.spark.sql(query)
        if kind == "TABLE":
            if any(f"{function}(" in query for function in self.reading_secret):
                raise RuntimeError("[SECRET_FUNCTION_INVALID_LOCATION] as users report it")
            data = data.localCheckpoint()
        data.createOrReplaceTempView(name)

    def create(self, name, parameters, result, rest):
        if rest.startswith("LANGUAGE PYTHON"):
            return self.create_python(name, result, rest)
        if rest.startswith("LANGUAGE JAVA"):
            holder, method = re.search(r"HANDLER '(.+)\.(\w+)'", rest).groups()
            names = ", ".join(parameter.split()[0] for parameter in parameters.split(","))
            udf = f"java_method('{holder}', '{method}', {names})"
            # java_method spells a null as text.
            rest = f"RETURN nullif({udf}, 'null')"
        head = f"CREATE OR REPLACE TEMPORARY FUNCTION {name}({parameters}) RETURNS {result}"
        self.spark.sql(f"{head}\n{rest}")

    def create_python(self, name, result, rest):
        clauses, body, _ = rest.split("$$")
        handler = re.search(r"HANDLER '(\w+)'", clauses)[1]
        declared = re.findall(r"`(\w+)`\.`(\w+)`\.`(\w+)`", clauses)
        readable = {secret: self.secrets[secret] for secret in declared}

        def run(batches: Iterator[tuple[pd.Series, ...]]) -> Iterator[pd.Series]:
            module = SimpleNamespace(
                get=lambda catalog, schema, key: readable[catalog, schema, key]
            )
            sys.modules["databricks.secrets"] = module
            names = {}
            exec(body, names)
            return names[handler](batches)

        udf = pandas_udf(run, result)
        self.spark.udf.register(name, udf.asNondeterministic() if "NOT DET" in clauses else udf)

    def call(self, function, *table):
        """The function's result on each row of arguments, which are given in SQL."""
        given = ", ".join(f"col{n + 1}" for n in range(len(table[0])))
        values = ", ".join(f"({', '.join(row)})" for row in table)
        query = f"SELECT {function}_uc({given}) FROM (VALUES {values})"
        return [row[0] for row in rows(self.spark.sql(query))]
