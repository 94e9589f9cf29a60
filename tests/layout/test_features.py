"""The demo, the tests and the wheel share one build of each dependency: a second takes minutes."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def builds(*selection):
    """Each crate that is linked, with its features."""
    command = ["cargo", "tree", "--locked", "--prefix=none", "--format={p} {f}", *selection]
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    return {line.removesuffix(" (*)") for line in lines if line}


def test_the_tests_dependencies_turn_on_no_feature_of_the_products():
    products = builds("--workspace", "--edges=normal,no-proc-macro")
    assert len(products) > 100
    assert products - builds("--workspace", "--edges=normal,dev,no-proc-macro") == set()


def test_the_command_alone_has_the_features_of_the_workspace():
    alone = builds("--package=cellveil", "--edges=normal,no-proc-macro")
    assert alone - builds("--workspace", "--edges=normal,no-proc-macro") == set()
