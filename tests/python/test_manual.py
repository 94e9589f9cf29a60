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
    (command,) = (code for _, code in examples("python.md") if code.startswith("cellveil sql"))
    subprocess.run(["sh", "-ec", f"{ROOT}/target/release/{command}"], check=True)
    assert "reveal_masked TO `support`" in (workspace / "functions.sql").read_text()
