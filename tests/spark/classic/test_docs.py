"""The SQL, Python and commands in the manual, and the cells of the example notebook."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import cellveil.spark as cv
import pytest
from support import MAIN_KEY, ROOT, SETTINGS, rows, secret
from transcript import blocks, follow


def run_examples(spark, examples, folder, **names):
    """Runs each block. A line that starts with `--` after a statement gives its only row."""
    names["spark"] = spark
    checked = 0
    for language, code in examples:
        if language == "python":
            # The JVM was started in another folder.
            exec(code.replace('read.csv("', f'read.csv("{folder}/'), names)
        elif language == "sql":
            for statement, expected in re.findall(r"(.*?);[^\n]*\n(?:-- ([^\n]*)\n)?", code, re.S):
                found = rows(spark.sql(statement))
                if expected:
                    assert [" | ".join(map(str, row)) for row in found] == [expected]
                    checked += 1
        else:
            follow(language, code, folder)
    assert checked


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/cli", tmp_path / "cli"))
    return Path.cwd()


def test_the_readme(bare, folder):
    examples = [block for block in blocks("README.md") if not block[1].startswith("make ")]
    run_examples(bare, examples, folder)


@pytest.mark.delta
def test_the_guide_as_bob_with_a_stand_in_for_dbutils(bare, folder):
    stored = {("cellveil", "data"): folder / ".cellveil/secrets/local/data"}
    dbutils = SimpleNamespace(secrets=SimpleNamespace(get=lambda *name: stored[name].read_text()))
    user = bare._jvm.org.apache.spark.sql.catalyst.CurrentUserContext.CURRENT_USER()
    user.set("bob")
    bare.sql("CREATE DATABASE guide")
    bare.sql("USE guide")
    try:
        run_examples(bare, blocks("docs/guide.md"), folder, dbutils=dbutils)
    finally:
        user.remove()


def test_the_spark_page_starts_a_shell_that_has_the_functions(folder):
    ((_, command),) = blocks("docs/spark.md")
    follow("sh", "cellveil init customers.csv", folder)
    (folder / "cellveil-spark.jar").symlink_to(cv.jar_path())
    settings = {
        **SETTINGS,
        "spark.master": "local[1]",
        "spark.sql.catalogImplementation": "in-memory",
    }
    (folder / "spark-defaults.conf").write_text("".join(f"{k} {v}\n" for k, v in settings.items()))
    path = f"{os.environ['SPARK_HOME']}/bin{os.pathsep}{os.environ['PATH']}"
    query = "SELECT reveal_masked(protect('5555 5555 5555 4444', 'card'), 'card')"
    done = subprocess.run(
        ["bash", "-c", f'{command.strip()} -e "{query}"'],
        env={**os.environ, "PATH": path, "SPARK_CONF_DIR": str(folder)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines()[-1:] == ["**** **** **** 4444"], done.stderr


def test_the_databricks_page_with_a_stand_in_for_secret(bare, folder):
    (folder / "cellveil.toml").write_text("""
        keys.data = "unity:main.security.data"
        policies.notes = { method = "gcm", key = "data" }""")
    key = secret(MAIN_KEY)
    bare.udf.register("secret", lambda scope, name: key)
    run_examples(bare, blocks("docs/databricks.md"), folder)
    assert "protect TO `loaders`" in (folder / "functions.sql").read_text()


@pytest.mark.delta
def test_the_notebook_with_a_stand_in_for_dbutils(bare, monkeypatch):
    shown = []
    store = {("cellveil", "customers"): secret(MAIN_KEY)}
    runtime = SimpleNamespace(
        spark=bare,
        dbutils=SimpleNamespace(secrets=SimpleNamespace(get=lambda *name: store[name])),
        display=lambda data: shown.append(rows(data)),
    )
    monkeypatch.setitem(sys.modules, "databricks.sdk.runtime", runtime)
    folder = ROOT / "examples/databricks"
    monkeypatch.chdir(folder)
    names = {}
    for cell in (folder / "notebook.py").read_text(encoding="utf-8").split("# COMMAND ----------"):
        if "# MAGIC %sql" in cell:
            runtime.display(bare.sql(cell.replace("# MAGIC", "").replace("%sql", "")))
        else:
            exec(cell, names)
    assert "José" not in str(shown[0])
    assert shown[-1] == [
        ("José Núñez", "**** **** **** 1111", "Card lost"),
        ("王小明", "**** **** **** 4444", "Card replaced"),
    ]
