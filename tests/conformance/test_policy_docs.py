"""What docs/policies.md shows is what the component does."""

import re
from pathlib import Path

import kit

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "policies.md").read_text(encoding="utf-8")
CARD = "4111-1111-1111-1234"


def test_each_policy_file_parses(host):
    others = (DOCS / page for page in ("columns.md", "functions.md", "audit.md"))
    pages = PAGE + "".join(page.read_text(encoding="utf-8") for page in others)
    files = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
    configs = [host.call("[static]config.parse", file.encode()) for file in files]
    assert [len(host.call("[method]config.columns", config)) for config in configs] == [2, 2, 0, 0]


def test_each_example_token_is_in_the_kit():
    cases = [case for group in kit.groups() for case in group["cases"]]
    recorded = [(case.get("input"), case.get("output")) for case in cases]
    examples = re.findall(r"`([^`]+)` → `([^`]+)`", PAGE)
    assert len(examples) == 8
    assert [example for example in examples if example not in recorded] == []


def test_each_mask_gives_what_the_table_says(host):
    rows = re.findall(r"^\| `(\{.*\})` \| `(.*)` \| `(.*)` \|$", PAGE, re.MULTILINE)
    assert len(rows) == 4
    for mask, *shown in rows:
        for method, expected in zip(['"ff1"\nformat = "card"', '"gcm"'], shown):
            config = f"[policies.p]\nmethod = {method}\nmask = {mask}"
            group = {"config": config, "secret": "hex:" + "ab" * 32}
            token, _ = kit.run(host, group, {"op": "protect", "input": CARD})
            assert kit.run(host, group, {"op": "reveal-masked", "input": token})[0] == expected
