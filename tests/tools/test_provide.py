"""tools/provide, with made-up programs and a mirror on loopback."""

import hashlib
import os
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest
import toolbox
from sources import Download, Unavailable

PROVIDE = Path(__file__).resolve().parents[2] / "tools/provide"
PROGRAM = b"#!/bin/sh\necho fetched\n"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Serves one file, /program."""
    (tmp_path / "served").mkdir()
    (tmp_path / "served/program").write_bytes(PROGRAM)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(toolbox, "FOLDER", tmp_path / "my tools")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def provide(tmp_path, mirror):
    """Runs it with nothing on the PATH but `installed`, which maps programs to their versions."""

    def run(*arguments, installed=(), **variables):
        folder = tmp_path / "my programs"
        folder.mkdir(exist_ok=True)
        for name, version in dict(installed).items():
            (folder / name).write_text(f"#!/bin/sh\necho '{version}'\n")
            (folder / name).chmod(0o755)
        mirrors = ["CELLVEIL_CONDA_FORGE", "CELLVEIL_MAVEN_CENTRAL", "RUSTUP_DIST_SERVER"]
        variables |= dict.fromkeys(mirrors, mirror)
        variables |= {"PATH": str(folder), "CELLVEIL_TOOLS": str(toolbox.FOLDER)}
        command = [sys.executable, PROVIDE, *arguments]
        return subprocess.run(command, env=variables, capture_output=True, text=True)

    return run


def made_up(url, content=PROGRAM, platform="any"):
    source = Download({platform: (url, hashlib.sha256(content).hexdigest())}, program="made-up")
    return toolbox.Tool("Made-up 1", "made-up-1", "made-up", source, lambda *_: True)


def test_an_installed_tool_of_a_fit_version_is_used(provide):
    done = provide("vault", "--", "vault", installed={"vault": "Vault v2.0.3 (abc)"})
    assert (done.returncode, done.stdout, done.stderr) == (0, "Vault v2.0.3 (abc)\n", "")
    assert not toolbox.FOLDER.exists()


def test_one_error_names_all_that_is_unfit_or_absent_and_cannot_be_fetched(provide):
    installed = {"vault": "Vault v1.9.0", "actionlint": "1.7.12"}
    done = provide("--check", "vault", "actionlint", "rust", "azurite", installed=installed)
    assert done.returncode == 1
    *errors, hint = done.stderr.splitlines()
    assert [error.split()[1] for error in errors] == ["HashiCorp", "Rust", "Node.js"]
    assert "CELLVEIL_CONDA_FORGE" in hint


def test_maven_runs_on_the_jdk_that_is_named_before_it(provide, tmp_path):
    homes = {}
    for release in (17, 25):
        home = homes[f"JAVA{release}_HOME"] = tmp_path / f"JDK {release}"
        (home / "bin").mkdir(parents=True)
        (home / "bin/javac").touch(0o755)
        (home / "release").write_text(f'JAVA_VERSION="{release}.0.1"\n')
    show = ["--", "/bin/sh", "-c", 'echo "$JAVA_HOME"; command -v javac']
    for jdk, home in zip(["jdk17", "jdk25"], homes.values()):
        done = provide(jdk, "maven", *show, installed={"mvn": "Apache Maven 3.9.1"}, **homes)
        assert done.stdout == f"{home}\n{home}/bin/javac\n"


def test_a_download_is_made_once_and_again_if_its_folder_moves(mirror, tmp_path, monkeypatch):
    tool, box = made_up(f"{mirror}/program"), toolbox.Toolbox()
    program = box.provide(tool)
    assert subprocess.check_output(["made-up"], env=box.environment) == b"fetched\n"
    (tmp_path / "served/program").unlink()
    assert toolbox.Toolbox().provide(tool) == program

    monkeypatch.setattr(toolbox, "FOLDER", toolbox.FOLDER.rename(tmp_path / "moved"))
    with pytest.raises(Unavailable, match="Made-up 1 is not installed, and cannot be fetched"):
        toolbox.Toolbox().provide(tool)


def test_a_download_with_another_checksum_is_not_kept(mirror):
    with pytest.raises(Unavailable, match="does not have the pinned checksum"):
        toolbox.Toolbox().provide(made_up(f"{mirror}/program", content=b"other"))
    assert os.listdir(toolbox.FOLDER) == ["made-up-1.lock"]


def test_an_unknown_platform_is_named(mirror):
    with pytest.raises(Unavailable, match=f"no download is pinned for {os.uname().sysname}"):
        toolbox.Toolbox().check([made_up(f"{mirror}/program", platform="Plan9 mips")])
