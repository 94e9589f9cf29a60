"""Runs the policy files and shell commands on a page of the manual, as a reader would."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RANDOM = "# depends on the key"


def blocks(page):
    """The language and the code of each block."""
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def follow(language, code, folder):
    """Does what a block of TOML or shell asks. Other languages are the caller's."""
    if language == "toml":
        _save(code, folder)
    elif language == "sh":
        done = shell(code, folder)
        assert done.returncode == 0, done.stdout
    elif language == "console":
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", code, re.MULTILINE):
            _compare(command, shown, shell(command, folder))


def shell(commands, folder):
    environment = {
        "PATH": f"{ROOT / 'target/release'}{os.pathsep}{os.environ['PATH']}",
        "HOME": str(folder),
        "XDG_CACHE_HOME": str(ROOT / "target/tmp"),
    }
    return subprocess.run(
        ["bash", "-eo", "pipefail", "-c", commands],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )


def _save(code, folder):
    """The block's first line says where it goes."""
    place, name = re.match(r"# (?:At the (top|end) of )?(\S+)\n", code).groups()
    file = folder / name
    old = file.read_text("utf-8") if place else ""
    file.write_text(code + old if place == "top" else old + code, "utf-8")


def _compare(command, shown, done):
    shown, found = (re.sub(r"\(\d+\.\d s\)", "(time)", text) for text in (shown, done.stdout))
    if command.endswith(RANDOM):
        assert found != shown, f"{command}: it does not"
        shown, found = (re.sub(r"[\w-]", "x", text) for text in (shown, found))
    assert found == shown, f"{command}\n{done.stdout}"
    assert (done.returncode != 0) == bool(re.search("^error: ", shown, re.MULTILINE)), command
