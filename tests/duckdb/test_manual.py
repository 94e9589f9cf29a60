"""The code on its page of the manual. A line that starts with `--` gives a query's only row."""

import re

from adapters import cli, examples


def test_the_examples_run(workspace, package):
    blocks, names = examples("duckdb.md"), {}
    code = {kind: "".join(text for other, text in blocks if other == kind) for kind, _ in blocks}
    (workspace / "cellveil.toml").write_text(code["toml"])
    cli("key", "new", "customers")
    exec(code["python"], names)
    statements = re.findall(r"(.*?);\n(?:-- ([^\n]*)\n)?", code["sql"], re.DOTALL)
    assert len(statements) > 3
    for statement, expected in statements:
        found = names["db"].execute(statement).fetchall()
        assert not expected or [" | ".join(map(str, row)) for row in found] == [expected]
