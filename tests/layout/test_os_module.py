"""What differs between operating systems is in one module, so that a port has one place to look."""

import re
from pathlib import Path

import pytest
from imports import without_tests

ROOT = Path(__file__).resolve().parents[2]
MODULE = ROOT / "host/runtime/src/os"
SPECIAL = re.compile(
    r"\bcfg(?:_attr)?!?\([^\n]*\b(?:unix|windows|target_(?:os|family|env|vendor))\b"
    r"|\b(?:libc|nix|rustix|signal_hook|windows_sys)::"
    r"|\bos::\{?(?:fd|linux|macos|unix|windows)\b"
    r"|\bconsts::(?:OS|FAMILY)\b"
    r'|"/(?:dev|etc|proc|sys|tmp)\b'
)


def test_only_the_os_module_knows_the_operating_system():
    files = [file for file in ROOT.glob("host/*/src/**/*.rs") if "tests" not in file.parts[-2:]]
    found = {file: SPECIAL.findall(without_tests(file)) for file in files}
    assert found[MODULE / "mod.rs"]
    outside = {file: uses for file, uses in found.items() if not file.is_relative_to(MODULE)}
    assert {file: uses for file, uses in outside.items() if uses} == {}


@pytest.mark.parametrize(
    "code",
    [
        "#[cfg(not(unix))]",
        'if cfg!(target_os = "macos") {',
        "use std::os::unix::fs::MetadataExt;",
        "rustix::process::getuid()",
        'Path::new("/dev/stdin")',
    ],
)
def test_planted_uses_are_found(code):
    assert SPECIAL.search(code)
