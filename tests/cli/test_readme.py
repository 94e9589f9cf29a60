import os
import re
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_first_commands_work(tmp_path):
    shutil.copy(ROOT / "examples/cli/customers.csv", tmp_path)
    (commands,) = re.findall(r"```sh\n(cellveil .*?)```", README, re.DOTALL)
    path = f"{ROOT / 'target/release'}{os.pathsep}{os.environ['PATH']}"
    environment = {"PATH": path, "HOME": str(tmp_path), "XDG_CACHE_HOME": str(ROOT / "target/tmp")}
    subprocess.run(
        ["bash", "-eo", "pipefail", "-c", commands], cwd=tmp_path, env=environment, check=True
    )
    before, after = ((tmp_path / name).read_text("utf-8") for name in ("customers.csv", "safe.csv"))
    shown = re.split(r"  +", re.search(r"^before +(.*)$", README, re.MULTILINE)[1])
    assert [(value in before, value in after) for value in shown[:3]] == [(True, False)] * 3


def test_every_link_between_pages_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        prose = re.sub(r"`[^`\n]*`", "", page.read_text("utf-8"))
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            found = page.parent / target if target else page
            assert found.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)$", found.read_text("utf-8"), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
                ]
                assert anchor in slugs, f"{page.name}: {target}#{anchor}"
