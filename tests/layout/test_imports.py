"""Imports point one way, in each Rust crate and among the Java packages."""

from pathlib import Path

import pytest
from imports import between_siblings, circles, java_links, rust_links

ROOT = Path(__file__).resolve().parents[2]
CRATES = [ROOT / "component/src", *sorted(ROOT.glob("host/*/src"))]


def rust_circles(source):
    return [sorted(map("::".join, c)) for c in circles(between_siblings(rust_links(source)))]


def java_circles(root):
    """A public package holds both the entry points and the types that all use, and cannot be split.

    So internal packages count as wholes, and no circle of classes may leave its package.
    """
    links = list(java_links(root))
    packages = [(a[:-1], b[:-1]) for a, b in links if "internal" in a and "internal" in b]
    crossing = [circle for circle in circles(links) if len({name[:-1] for name in circle}) > 1]
    return [sorted(map(".".join, circle)) for circle in [*circles(packages), *crossing]]


@pytest.mark.parametrize("source", CRATES, ids=lambda source: source.parent.name)
def test_no_rust_module_imports_its_importer(source):
    assert rust_circles(source) == []


def test_no_java_package_imports_its_importer():
    assert len(list(java_links(ROOT / "jvm-host"))) > 100
    assert java_circles(ROOT / "jvm-host") == []


def test_planted_circles_are_found(tmp_path):
    java = "core/src/main/java/dev"
    for name, text in {
        "src/lib.rs": "pub use b::Thing;",
        "src/a/mod.rs": "",
        "src/a/deep.rs": "use crate::{Thing, c::{One, Two}};",
        "src/b.rs": "fn f() { crate::a::g() }",
        "src/c.rs": "// crate::a",
        f"{java}/Api.java": "class Api { Helper h; }",
        f"{java}/Helper.java": "import dev.internal.a.Back;",
        f"{java}/internal/a/Back.java": "import dev.Api; import static dev.internal.b.One.f;",
        f"{java}/internal/a/Low.java": "",
        f"{java}/internal/b/One.java": "import dev.internal.a.Low;",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert rust_circles(tmp_path / "src") == [["a", "b"]]
    assert java_circles(tmp_path) == [
        ["dev.internal.a", "dev.internal.b"],
        ["dev.Api", "dev.Helper", "dev.internal.a.Back"],
    ]
