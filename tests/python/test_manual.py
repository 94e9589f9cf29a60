"""The code on its page of the manual."""

import subprocess

from adapters import ROOT, cli, examples


def test_the_examples_run(workspace):
    blocks = examples("python.md")
    (policies,) = (code for language, code in blocks if language == "toml")
    (workspace / "cellveil.toml").write_text(policies)
    cli("key", "new", "customers")
    programs = [code for language, code in blocks if language == "python"]
    assert len(programs) > 3
    exec("\n".join(programs), {})


def test_the_command_for_a_warehouse_runs(workspace):
    (workspace / "cellveil.toml").write_text("""
        scopes.prod = "databricks"
        keys.customers = "{{secrets/prod/customers}}"
        policies.notes = { method = "gcm", key = "customers" }""")
    command = next(c for _, c in examples("databricks.md") if c.startswith("cellveil sql func"))
    subprocess.run(["sh", "-ec", f"{ROOT}/target/release/{command}"], check=True)
    assert "protect TO `loaders`" in (workspace / "functions.sql").read_text()
