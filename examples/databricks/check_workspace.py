# Databricks notebook source
# MAGIC %md
# MAGIC # Which of Cellveil's routes work here?
# MAGIC Install the `cellveil` wheel, fill in the widgets, and run this on each kind of compute.
# MAGIC A route whose widget is empty is skipped. Each secret holds a keyset of `cellveil key new`.
# MAGIC It works on made-up rows in a schema of its own, which it drops, and grants nothing.

# COMMAND ----------

import json
import os
import platform
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from databricks.sdk.runtime import dbutils, spark

WIDGETS = {
    "catalog": "A catalog in which you may create a schema",
    "wheel": "The wheel's path in a volume",
    "jar": "The path of cellveil-spark.jar in a volume",
    "unity_secret": "A Unity Catalog secret, as CATALOG.SCHEMA.NAME",
    "scope_secret": "A secret in a scope, as SCOPE/NAME",
}
for widget, label in WIDGETS.items():
    dbutils.widgets.text(widget, "", label)
given = {widget: dbutils.widgets.get(widget).strip() for widget in WIDGETS}

# The first sample of FF1 that NIST publishes, which every route must reproduce.
SAMPLE = ("0123456789", '{ method = "ff1", alphabet = "0123456789", raw = true }')
SAMPLE_KEY, SAMPLE_TOKEN = "hex:2B7E151628AED2A6ABF7158809CF4F3C", "2433477484"
SAMPLE_ARGUMENTS = ", ".join(f"'{text}'" for text in (*SAMPLE, SAMPLE_KEY))
SSN = "123-45-6789"

folder = Path(tempfile.mkdtemp())
report: dict[str, str] = {}


def check(name: str, action: Callable[[], object], expected: object = None) -> bool:
    try:
        report[name] = "works" if action() == expected else "fails: the result is wrong"
    except Exception as error:
        report[name] = "fails: " + " ".join(str(error).split())[:300]
    return report[name] == "works"


def value(query: str) -> object:
    return spark.sql(query).collect()[0][0]


def policy_file(key: str, more: str = "") -> Path:
    file = folder / "cellveil.toml"
    file.write_text(f"""
        version = 2
        keys.test = {json.dumps(key)}
        policies.ssn = {{ method = "ff1", format = "digits", key = "test", mask.show_last = 4 }}
        columns.ssn = "ssn"
        {more}
    """)
    return file


# COMMAND ----------

# MAGIC %md The wheel and the JAR in this session.

# COMMAND ----------


def in_python() -> object:
    import cellveil

    return cellveil.protect(*SAMPLE, key=SAMPLE_KEY)


def as_a_plain_udf() -> object:
    spark.udf.registerJavaFunction("cellveil_check", "dev.cellveil.spark.Udfs$ProtectWithKey")
    return value(f"SELECT cellveil_check({SAMPLE_ARGUMENTS})")


def by_register() -> object:
    import cellveil.spark as cv

    cv.register(spark, policy_file("env:UNUSED"), keys={"test": "hex:" + secrets.token_hex(32)})
    # The value is no constant, so an executor does the work.
    safe = cv.protect_columns(spark.range(1).selectExpr(f"IF(id = 0, '{SSN}', '') AS ssn"))
    return safe.first()[0] != SSN and cv.reveal_columns(safe).first()[0]


check("The wheel in Python", in_python, SAMPLE_TOKEN)
check("The JAR's UDFs that take a key", as_a_plain_udf, SAMPLE_TOKEN)
check("register, with a policy file", by_register, SSN)

# COMMAND ----------

# MAGIC %md Unity Catalog functions, with a view and a mask that call them.

# COMMAND ----------


def run_generated(file: Path, schema: str, *arguments: str) -> None:
    command = [sys.executable, "-m", "cellveil", "sql", *arguments, "--json"]
    command += [f"--config={file}", f"--function-schema={schema}"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    for statement in json.loads(done.stdout)["statements"]:
        if not statement.startswith(("GRANT", "REVOKE")):
            spark.sql(statement).collect()


def check_functions(route: str, schema: str, library: str, key: str, scopes: str) -> None:
    at = ".".join(f"`{part}`" for part in schema.split("."))
    token = f"{at}.protect('{SSN}', 'ssn')"

    def write() -> object:
        spark.sql(f"CREATE TABLE {at}.written AS SELECT {token} AS ssn").collect()
        return value(f"SELECT {at}.reveal(ssn, 'ssn') FROM {at}.written")

    def govern(name: str) -> object:
        rules = f"""{scopes}
            [views."{schema}.{name}"]
            table = "{schema}.stored"
            columns = ["ssn"]
            groups."account users".ssn = "masked"
        """
        run_generated(policy_file(key, rules), schema, "views")
        return value(f"SELECT ssn FROM {at}.{name}")

    def create() -> object:
        run_generated(policy_file(key, scopes), schema, "functions", library)
        stored = value(f"SELECT {token}")
        spark.sql(f"CREATE TABLE {at}.stored AS SELECT '{stored}' AS ssn").collect()
        return value(f"SELECT {at}.protect_with_key({SAMPLE_ARGUMENTS})")

    if check(f"{route}: create and call", create, SAMPLE_TOKEN):
        clear = f"(SELECT '{SSN}' AS clear)"
        join = f"SELECT count(*) FROM {at}.stored JOIN {clear} ON ssn = {at}.protect(clear, 'ssn')"
        six = ", ".join(f"{at}.reveal(ssn, 'ssn', '{context}')" for context in ["", *"abcde"])
        check(f"{route}: join on a token", lambda: value(join), 1)
        check(
            f"{route}: six calls in a query", lambda: value(f"SELECT {six} FROM {at}.stored"), SSN
        )
        check(f"{route}: write a table", write, SSN)
        check(f"{route}: view", lambda: govern("shown"), "***-**-6789")
        check(f"{route}: column mask", lambda: govern("stored"), "***-**-6789")


def check_route(route: str, library: str, secret: str) -> None:
    missing = [widget for widget in ("catalog", library, secret) if not given[widget]]
    if missing:
        report[route] = f"skipped: fill in {' and '.join(missing)}"
        return
    key, scopes = f"unity:{given[secret]}", ""
    if secret == "scope_secret":
        key = "{{secrets/" + given[secret] + "}}"
        scopes = f'scopes.{json.dumps(given[secret].split("/")[0])} = "databricks"'
    catalog, name = given["catalog"], f"cellveil_check_{secrets.token_hex(4)}"
    if check(
        f"{route}: a schema", lambda: spark.sql(f"CREATE SCHEMA `{catalog}`.`{name}`").collect(), []
    ):
        try:
            check_functions(
                route, f"{catalog}.{name}", f"--{library}={given[library]}", key, scopes
            )
        finally:
            spark.sql(f"DROP SCHEMA `{catalog}`.`{name}` CASCADE").collect()


check_route("Python functions with a Unity Catalog secret", "wheel", "unity_secret")
check_route("Python functions with secret()", "wheel", "scope_secret")
check_route("Java functions with secret()", "jar", "scope_secret")

# COMMAND ----------

runtime = os.environ.get("DATABRICKS_RUNTIME_VERSION", "unknown")
print(f"Runtime {runtime}, Spark {spark.version}, {platform.machine()}")
for name, outcome in report.items():
    print(f"{name:68} {outcome}")
