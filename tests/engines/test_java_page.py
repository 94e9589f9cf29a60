"""The commands and code of docs/java.md. Needs `make jvm`."""

import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs/java.md").read_text(encoding="utf-8")
CLASSPATH = f"{ROOT}/jvm-host/core/target/classes:{ROOT}/jvm-host/core/target/dependency/*"

# Runs the first block. The second needs a key store and a vault, so it is only compiled.
PROGRAM = """
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.cellveil.*;
import java.nio.file.Path;
import java.util.List;

class Page {
  interface Client { byte[] read(String path); }
  public static void main(String[] arguments) { %s }
  static void withStoreAndVault(Client client) { %s }
}
"""


def blocks(language):
    return re.findall(f"(?s)```{language}\n(.*?)```", PAGE)


def run(*command, cwd):
    quick = "-XX:TieredStopAtLevel=1"
    environment = {**os.environ, "CELLVEIL_KEY": "hex:" + "3c" * 32, "JAVA_TOOL_OPTIONS": quick}
    ran = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


@pytest.fixture(scope="module")
def example_output():
    """The commands also copy the JARs that the class path needs."""
    (commands,) = [block for block in blocks("sh") if "Example.java" in block]
    return run("sh", "-ec", commands, cwd=ROOT)


def test_example_runs_by_the_pages_commands(example_output):
    assert re.search(
        r"token:    (?!4111 1111 1111)(\d{4} ){3}1111\n"
        r"revealed: 4111 1111 1111 1111\n"
        r"masked:   \D+1111\n"
        r"moved:    AUTHENTICATION_FAILED\n"
        r"row 2:    INVALID_VALUE\n\Z",
        example_output,
    )


@pytest.mark.usefixtures("example_output")
def test_pages_code_compiles_and_its_first_block_runs(tmp_path):
    source = tmp_path / "Page.java"
    source.write_text(PROGRAM % tuple(blocks("java")))
    shown = run("java", "-cp", CLASSPATH, source, "cellveil.toml", cwd=ROOT / "examples/java")
    assert shown == "row 2:    INVALID_VALUE\n"
