"""docs/embedding.md, and what the libraries' pages quote of examples that other tests run."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs/embedding.md").read_text(encoding="utf-8")
POLICIES = ROOT / "examples/java/cellveil.toml"
CARD = "4111 1111 1111 1111"


def run(*command, **options):
    environment = {**os.environ, "CELLVEIL_KEY": "hex:" + "3c" * 32}
    return subprocess.run(command, env=environment, capture_output=True, text=True, **options)


def stock_host(*arguments):
    wasm = ROOT / "host/runtime/wasm/cellveil-portable.wasm"
    return run(
        sys.executable, ROOT / "examples/embedding/stock_host.py", wasm, POLICIES, *arguments
    )


def test_stock_host_gives_the_command_lines_token():
    token, revealed = stock_host("card", CARD).stdout.splitlines()
    command = [ROOT / "target/release/cellveil", "protect", "-", "--format", "csv"]
    protected = run(*command, "--config", POLICIES, "--column", "n=card", input=f"n\n{CARD}\n")
    assert protected.stdout == f"n\n{token}\n", protected.stderr
    assert token != revealed == CARD


def test_pages_commands_run():
    (block,) = re.findall("(?s)```sh\n(.*?)```", PAGE)
    ran = run(
        "sh", "-ec", f"PATH={shlex.quote(os.path.dirname(sys.executable))}:$PATH\n{block}", cwd=ROOT
    )
    assert re.fullmatch(rf"(?!{CARD})[\d ]{{15}}1111\n{CARD}\n", ran.stdout), ran.stderr


def test_stock_host_reports_the_components_error():
    failed = stock_host("card", "not a card")
    assert failed.returncode == 1
    assert re.fullmatch(r'error: policy "card".*\nhint: .+\n', failed.stderr)


@pytest.mark.parametrize(
    ("language", "example"),
    [
        ("rust", "host/runtime/examples/protect_column.rs"),
        ("java", "examples/java/Example.java"),
    ],
)
def test_page_quotes_the_example_as_it_is(language, example):
    page = (ROOT / f"docs/{language}.md").read_text(encoding="utf-8")
    block = re.search(f"(?s)```{language}\n(.*?)```", page)[1]
    source = " ".join((ROOT / example).read_text().split())
    for excerpt in block.split("// ..."):
        assert " ".join(excerpt.split()) in source
