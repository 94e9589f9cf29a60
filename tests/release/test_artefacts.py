"""The checks of `make release` notice each fault, planted in a small library."""

import platform
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "release"))

import artefacts  # noqa: E402

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="releases are built on Linux")

MACHINE = platform.machine()
OTHER = "aarch64" if MACHINE == "x86_64" else "x86_64"
# getrandom came with glibc 2.25.
SOURCE = """
long getrandom(), absent();
void PyInit__native() {}
long cellveil_init_c_api() { return getrandom(0, 0, 0) + EXTRA; }
"""


def library(folder, extra="0"):
    file = folder / "release/libcellveil_duckdb.so"
    file.parent.mkdir(exist_ok=True)
    command = ["cc", "-shared", "-fPIC", "-std=c99", f"-DEXTRA={extra}", "-xc", "-", "-o", file]
    subprocess.run(command, input=SOURCE, text=True, check=True)
    return file


def test_a_library_must_suit_the_machine_and_its_glibc(tmp_path):
    def problems(*arguments, extra="0"):
        return " ".join(artefacts.of_elf(library(tmp_path, extra), *arguments))

    assert problems(MACHINE, "2.28", "PyInit__native") == ""
    assert f"not {OTHER}" in problems(OTHER, "2.28")
    assert "needs glibc 2.25" in problems(MACHINE, "2.17")
    assert "lacks main" in problems(MACHINE, "2.28", "main")
    assert "needs absent" in problems(MACHINE, "2.28", extra="absent()")


def test_an_extension_must_have_its_machine_s_footer(tmp_path, monkeypatch):
    monkeypatch.setenv("CARGO_TARGET_DIR", str(tmp_path))

    def problems(machine):
        target = f"{machine}-unknown-linux-gnu"
        (tmp_path / target).mkdir()
        library(tmp_path / target)
        subprocess.run([ROOT / "host/duckdb/package", tmp_path, target], check=True)
        extension = tmp_path / "cellveil.duckdb_extension"
        return " ".join(artefacts.of_extension(extension, MACHINE, "2.28"))

    assert problems(MACHINE) == ""
    assert "has the footer of" in problems(OTHER)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, None),
        ({"c.dist-info/WHEEL": f"Tag: cp39-abi3-manylinux_2_34_{MACHINE}"}, "is not tagged"),
        ({artefacts.JAR: "an older one"}, "does not hold"),
        ({artefacts.NOTICES: None}, "lacks"),
        ({"cellveil.libs/libz.so.1": ""}, "no other library"),
    ],
)
def test_a_wheel_must_be_tagged_rightly_and_be_whole(tmp_path, changes, expected):
    tag, jar = f"cp39-abi3-manylinux_2_28_{MACHINE}", tmp_path / "a.jar"
    jar.write_text("classes")
    sound = {
        "c.dist-info/WHEEL": f"Tag: {tag}",
        artefacts.MODULE: library(tmp_path).read_bytes(),
        artefacts.JAR: "classes",
        artefacts.NOTICES: "",
    }
    file = tmp_path / f"c-1-{tag}.whl"
    with zipfile.ZipFile(file, "w") as wheel:
        for name, contents in (sound | changes).items():
            if contents is not None:
                wheel.writestr(name, contents)
    found = list(artefacts.of_wheel(file, MACHINE, "2.28", jar, tmp_path / "unpacked"))
    assert [expected in problem for problem in found] == ([True] if expected else [])
