import json
import subprocess
import zipfile

import bom
import dependencies
import licenses
import pytest
from dependencies import Dependency


def package(expression, *texts, name="example"):
    return Dependency(name, "1.0", expression, texts)


@pytest.mark.parametrize(
    "expression",
    [
        "MIT",
        "MIT OR LGPL-2.1-or-later",
        "(GPL-2.0-only OR MIT) AND Unicode-3.0",
        "Apache-2.0 WITH LLVM-exception",
    ],
)
def test_permissive_choice_passes(expression):
    assert licenses.problem(package(expression, "text")) is None


@pytest.mark.parametrize(
    "expression",
    [
        "",
        "GPL-3.0-only",
        "MIT AND GPL-3.0-only",
        "(MIT OR Apache-2.0) AND MPL-2.0",
        "Apache-2.0 WITH Commons-Clause",
        "MIT OR (",
        "Eclipse Public License, Version 2.0",
    ],
)
def test_anything_else_fails(expression):
    assert "is not allowed" in licenses.problem(package(expression, "text"))


def test_missing_notice_fails_where_the_licence_asks_for_one():
    assert "texts/example.txt" in licenses.problem(package("MIT"))
    assert licenses.problem(package("MIT OR Apache-2.0")) is None
    assert "INRIA" in licenses.notices([package("BSD-3-Clause", name="org.ow2.asm:asm")])


def test_notices_give_each_text_once_under_all_its_packages():
    text = licenses.notices(
        [
            package("MIT", "Shared  words", name="a"),
            package("ISC", "Shared\nwords", "Own", name="b"),
        ]
    )
    assert text.count("Shared") == text.count("Own") == 1
    assert "a 1.0: MIT\nb 1.0: ISC\n" in text and "\na 1.0\nb 1.0\n---" in text


def test_cargo_lists_what_is_linked_at_any_depth(tmp_path):
    manifests = {
        "app": '[workspace]\nexclude = ["direct", "deep", "tool"]\n'
        '[dependencies]\ndirect.path = "direct"\n[dev-dependencies]\ntool.path = "tool"',
        "direct": 'license = "MIT/Apache-2.0"\n[dependencies]\ndeep.path = "../deep"',
        "deep": 'license = "GPL-3.0-only"',
        "tool": "",
    }
    for name, rest in manifests.items():
        folder = tmp_path if name == "app" else tmp_path / name
        (folder / "src").mkdir(parents=True)
        (folder / "src/lib.rs").touch()
        (folder / "Cargo.toml").write_text(f'[package]\nname = "{name}"\nversion = "1.0.0"\n{rest}')
    (tmp_path / "deep/src/LICENSE").write_text("vendored")
    subprocess.run(["cargo", "generate-lockfile", "--offline"], cwd=tmp_path, check=True)

    assert sorted(dependencies.crates(tmp_path / "Cargo.toml")) == [
        Dependency("deep", "1.0.0", "GPL-3.0-only", ("vendored",)),
        Dependency("direct", "1.0.0", "MIT OR Apache-2.0", ()),
    ]


def test_jar_inherits_its_parents_licence(tmp_path):
    poms = {
        "child": "<parent><groupId>a.b</groupId><artifactId>parent</artifactId>"
        "<version>1</version></parent>",
        "parent": "<licenses><license><name>MIT License</name></license>"
        "<license><name>GPL 2</name></license></licenses>",
    }
    for name, body in poms.items():
        folder = tmp_path / "a/b" / name / "1"
        folder.mkdir(parents=True)
        (folder / f"{name}-1.pom").write_text(f'<project xmlns="urn:pom">{body}</project>')
    path = tmp_path / "a/b/child/1/child-1.jar"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("META-INF/NOTICE.txt", "notice")
        archive.writestr("a/b/License.class", "code")

    found = dependencies.jar(path, "a.b", "child", "1")
    assert found == Dependency("a.b:child", "1", "MIT AND GPL 2", ("notice",))
    assert licenses.problem(found)


def test_command_fails_and_writes_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(licenses, "shipped", lambda _: {package("AGPL-3.0-only")})
    monkeypatch.setattr("sys.argv", ["licenses", "--notices", str(tmp_path / "notices")])
    with pytest.raises(SystemExit, match="example 1.0: its licence, AGPL-3.0-only, is not allowed"):
        licenses.main()
    assert not list(tmp_path.iterdir())


def test_stale_notices_in_the_jars_fail_until_they_are_updated(monkeypatch, tmp_path):
    committed = tmp_path / "notices"
    committed.write_text("older")
    monkeypatch.setattr(licenses, "JAR_NOTICES", committed)
    monkeypatch.setattr(licenses, "shipped", lambda _: {package("MIT", "Its words")})
    monkeypatch.setattr("sys.argv", ["licenses"])
    with pytest.raises(SystemExit, match="--update"):
        licenses.main()
    for arguments in (["--update"], []):
        monkeypatch.setattr("sys.argv", ["licenses", *arguments])
        licenses.main()
    assert "Its words" in committed.read_text()


def test_spark_jar_carries_the_notices_of_all_that_it_bundles():
    """Needs `make jvm`."""
    with zipfile.ZipFile(licenses.ROOT / "jvm-host/spark/target/cellveil-spark.jar") as jar:
        assert jar.read("META-INF/LICENSE") == (licenses.ROOT / "LICENSE").read_bytes()
        notices = jar.read("META-INF/THIRD-PARTY-NOTICES.txt").decode()
    for name in ("com.dylibso.chicory:runtime", "com.google.code.gson:gson", "INRIA", "serde"):
        assert name in notices


def test_the_bill_of_materials_names_crates_and_jars_by_their_package_urls():
    listed = [Dependency("zstd-sys", "2.0+zstd.1", "MIT", ()), package("ISC", name="org.a:b")]
    crate, jar = json.loads(bom.bill_of_materials("1.0", listed))["components"]
    assert crate["purl"] == "pkg:cargo/zstd-sys@2.0%2Bzstd.1"
    assert (jar["purl"], jar["group"], jar["name"]) == ("pkg:maven/org.a/b@1.0", "org.a", "b")
    assert jar["licenses"] == [{"expression": "ISC"}]
