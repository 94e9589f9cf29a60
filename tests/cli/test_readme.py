"""The README, the guide and the page on upgrading. Spark's suite runs their SQL and Python."""

import re
import shutil
import subprocess

import pytest
from transcript import ROOT, blocks, follow, shell

FIRST_VERSION = """
keys.data = "file:data.key"
[policies.ssn]
method = "ff1"
format = "digits"
key = "data"
[columns]
ssn = "ssn"
"""


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "examples/cli", tmp_path / "cli")


def test_the_first_commands_work(folder):
    (_, sample), (_, targets), (language, commands) = blocks("README.md")[:3]
    for target in re.findall(r"^make (\S+)", targets, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text("utf-8")
    follow(language, commands, folder)
    before, after = ((folder / name).read_text("utf-8") for name in ("customers.csv", "safe.csv"))
    shown = re.split(r"  +", re.search(r"^before +(.*)$", sample, re.MULTILINE)[1])
    assert [(value in before, value in after) for value in shown[:3]] == [(True, False)] * 3


def test_the_guides_commands_print_what_it_shows(folder):
    for language, code in blocks("docs/guide.md"):
        follow(language, code, folder)
    assert shell("cellveil reveal safe.csv | cmp - customers.csv", folder).returncode == 0


def test_the_steps_of_an_upgrade_move_a_column_and_lose_nothing(folder):
    config = folder / "cellveil.toml"
    config.write_text(FIRST_VERSION)
    follow("sh", "cellveil key new data; cellveil check --pin", folder)
    follow("sh", "cellveil protect customers.csv -o safe.csv; cp safe.csv old.csv", folder)
    *steps, pin = blocks("docs/upgrading.md")
    for step in steps:
        follow(*step, folder)
    config.write_text(config.read_text().replace('ssn = "ssn"', 'ssn = "ssn_2"'))
    follow(*pin, folder)
    assert (folder / "safe.csv").read_bytes() != (folder / "old.csv").read_bytes()
    follow("sh", "cellveil reveal safe.csv | cmp - customers.csv", folder)
    follow("sh", "cellveil reveal old.csv --column ssn=ssn | cmp - customers.csv", folder)


def without_code(page):
    return re.sub(r"(?ms)^```.*?^```$", "", page.read_text("utf-8"))


def test_every_link_and_anchor_leads_somewhere():
    broken = []
    for pattern in ("*.md", "docs/*.md", "tests/*/README.md"):
        for page in ROOT.glob(pattern):
            prose = re.sub(r"`[^`]*`", "", without_code(page))
            for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
                found = page.parent / target if target else page
                if not found.exists() or (anchor and anchor not in anchors(found)):
                    broken.append(f"{page.name}: {target}#{anchor}")
    assert not broken


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", without_code(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_page_that_the_source_names_exists():
    sources = ["component/src", "wit", *ROOT.glob("host/*/src"), *ROOT.glob("jvm-host/*/src")]
    search = ["grep", "-rhoIE", r"docs/[a-z-]+\.md", *sources]
    named = set(subprocess.check_output(search, cwd=ROOT, text=True).split())
    assert not [page for page in named if not (ROOT / page).exists()]
