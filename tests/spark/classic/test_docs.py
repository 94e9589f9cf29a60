"""The SQL and Python in the manual, and the cells of the example notebook."""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import cellveil.spark as cv
import pytest
from support import MAIN_KEY, ROOT, cli, rows, secret


def blocks(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def run_examples(spark, page):
    """Runs each statement. A line that starts with `--` after one gives its only row."""
    names = {"spark": spark}
    checked = 0
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "sh" and code.startswith("cellveil key "):
            cli(*code.split()[1:], folder=".")
        elif language == "sql":
            for statement, expected in re.findall(r"(.*?);[^\n]*\n(?:-- ([^\n]*)\n)?", code, re.S):
                found = rows(spark.sql(statement))
                if expected:
                    assert [" | ".join(map(str, row)) for row in found] == [expected]
                    checked += 1
    assert checked


@pytest.fixture
def policy_of(bare, tmp_path, monkeypatch):
    def write(page, key):
        (config,) = (code for language, code in blocks(page) if language == "toml")
        (tmp_path / "cellveil.toml").write_text(config)
        cli("key", "new", key, folder=tmp_path)
        bare.conf.set("spark.cellveil.config", str(tmp_path / "cellveil.toml"))
        monkeypatch.chdir(tmp_path)

    return write


def test_the_spark_page(bare, policy_of):
    policy_of("spark.md", key="customers")
    run_examples(bare, "spark.md")


@pytest.mark.delta
def test_the_rotation_page(bare, policy_of):
    policy_of("rotation.md", key="bank")
    run_examples(bare, "rotation.md")


def test_the_spark_page_starts_spark_as_this_suite_does(bare):
    (command,) = (code for language, code in blocks("spark.md") if language == "sh")
    assert f"--jars {Path(cv.jar_path()).name} " in command
    assert dict(re.findall(r"--conf (\S+)=(\S+)", command)) == {
        "spark.sql.extensions": bare.conf.get("spark.sql.extensions").split(",")[0],
        "spark.cellveil.config": "cellveil.toml",
    }


def test_the_pages_name_every_setting_and_no_other():
    setting = r"spark\.cellveil\.(?!internal)(secret|\w+(?:\.\w+)?)"
    (source,) = (ROOT / "jvm-host/spark/src").rglob("Settings.java")
    pages = "".join((ROOT / "docs" / page).read_text() for page in ("spark.md", "databricks.md"))
    assert set(re.findall(setting, pages)) == set(re.findall(setting, source.read_text()))


def test_the_migration_guide(bare, policy_of, tmp_path):
    page = "migrating-from-aes-encrypt.md"
    policy_of(page, key="notes")
    (old_key,) = (code for language, code in blocks(page) if language == "text")
    (tmp_path / ".cellveil/secrets/local/old").write_text(old_key)
    run_examples(bare, page)


def test_the_databricks_page_with_a_stand_in_for_secret(bare):
    key = secret(MAIN_KEY)
    bare.udf.register("secret", lambda scope, name: key)
    run_examples(bare, "databricks.md")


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
