"""The ways to put a pinned version of a tool in a folder. None needs root."""

from __future__ import annotations

import hashlib
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

CONDA_FORGE = os.environ.get("CELLVEIL_CONDA_FORGE", "https://conda.anaconda.org/conda-forge")
MAVEN_CENTRAL = os.environ.get("CELLVEIL_MAVEN_CENTRAL", "https://repo.maven.apache.org/maven2")
RUST = os.environ.get("RUSTUP_DIST_SERVER", "https://static.rust-lang.org")
PLATFORM = f"{platform.system()} {platform.machine()}"

_PATIENCE_SECONDS = 10


class Unavailable(Exception):
    """A tool is not installed, and cannot be fetched."""


class Source:
    def install(self, folder: Path, environment: Mapping[str, str]) -> None:
        raise NotImplementedError

    def obstacle(self) -> str | None:
        """Why `install` would fail, as far as a moment can tell."""
        return None


@dataclass(frozen=True)
class Download(Source):
    """An archive, or one program."""

    files: Mapping[str, tuple[str, str]]
    """Its address and SHA-256 for each platform, or for "any"."""
    program: str | None = None
    """The name to give it, if it is not an archive."""

    def obstacle(self) -> str | None:
        file = self.files.get(PLATFORM) or self.files.get("any")
        return _unreachable(file[0]) if file else f"no download is pinned for {PLATFORM}"

    def install(self, folder: Path, environment: Mapping[str, str]) -> None:
        # Imported late, as most runs fetch nothing and these take longer to load than the rest.
        import io
        import tarfile
        from http.client import HTTPException
        from urllib.request import urlopen

        url, checksum = self.files.get(PLATFORM) or self.files["any"]
        name = url.rsplit("/", 1)[-1]
        try:
            with urlopen(url, timeout=_PATIENCE_SECONDS) as reply:
                content = reply.read()
        except HTTPException as error:
            raise Unavailable(f"the download of {name} broke off") from error
        if hashlib.sha256(content).hexdigest() != checksum:
            raise Unavailable(f"{name} does not have the pinned checksum")
        folder.mkdir()
        if self.program:
            (folder / self.program).write_bytes(content)
            (folder / self.program).chmod(0o755)
            return
        try:
            with tarfile.open(fileobj=io.BytesIO(content)) as archive:
                if hasattr(tarfile, "data_filter"):
                    archive.extraction_filter = tarfile.data_filter
                archive.extractall(folder)
        except tarfile.TarError as error:
            raise Unavailable(f"this Python cannot unpack {name}: {error}") from error


@dataclass(frozen=True)
class CondaForge(Source):
    packages: Sequence[str]

    def obstacle(self) -> str | None:
        return _unreachable(f"{CONDA_FORGE}/noarch/repodata.json")

    def install(self, folder: Path, environment: Mapping[str, str]) -> None:
        # micromamba keeps its cache and a list of environments in the home folder.
        home = folder.with_name(f"{folder.name}.home")
        home.mkdir(exist_ok=True)
        private = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "MAMBA_ROOT_PREFIX"), str(home))
        create = ["micromamba", "create", "--quiet", "--yes", "--no-rc", "--prefix", str(folder)]
        channel = ["--override-channels", "--channel", CONDA_FORGE]
        try:
            _run([*create, *channel, *self.packages], {**environment, **private})
        finally:
            shutil.rmtree(home)


class CondaForgeJdk(CondaForge):
    def install(self, folder: Path, environment: Mapping[str, str]) -> None:
        """Like a system's JDK, it trusts what the system does, so Maven works behind a proxy."""
        import ssl

        super().install(folder, environment)
        if bundle := ssl.get_default_verify_paths().cafile:
            java, program = folder / "lib/jvm/bin/java", Path(__file__).with_name("Trust.java")
            _run([str(java), str(program), bundle], environment)


@dataclass(frozen=True)
class Npm(Source):
    package: str

    def install(self, folder: Path, environment: Mapping[str, str]) -> None:
        quietly = ["--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]
        _run(["npm", "install", "--prefix", str(folder), *quietly, self.package], environment)


@dataclass(frozen=True)
class PyPi(Source):
    """Wheels that hold programs."""

    packages: Sequence[str]

    def install(self, folder: Path, environment: Mapping[str, str]) -> None:
        _run(["python3.11", "-m", "venv", str(folder)], environment)
        quietly = ["--quiet", "--disable-pip-version-check", "--no-deps"]
        python = str(folder / "bin/python")
        _run([python, "-m", "pip", "install", *quietly, *self.packages], environment)


@dataclass(frozen=True)
class Rustup(Source):
    """A toolchain of our own, so that the user's is not replaced under a running build."""

    release: str
    targets: Sequence[str]

    def obstacle(self) -> str | None:
        return _unreachable(f"{RUST}/dist/channel-rust-{self.release}.toml.sha256")

    def install(self, folder: Path, environment: Mapping[str, str]) -> None:
        command = ["rustup", "--quiet", "toolchain", "install", self.release, "--no-self-update"]
        parts = ["--profile=minimal", "--component=clippy,rustfmt"]
        private = dict.fromkeys(("RUSTUP_HOME", "CARGO_HOME"), str(folder))
        _run([*command, *parts, "--target=" + ",".join(self.targets)], {**environment, **private})
        (folder / "current").symlink_to(next(folder.glob("toolchains/*")).relative_to(folder))


def _run(command: Sequence[str], environment: Mapping[str, str]) -> None:
    done = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    if done.returncode:
        raise Unavailable(f"{Path(command[0]).name} failed, as it says above")


@cache
def _unreachable(url: str) -> str | None:
    from http.client import HTTPException
    from urllib.parse import urlsplit
    from urllib.request import Request, urlopen

    try:
        urlopen(Request(url, method="HEAD"), timeout=_PATIENCE_SECONDS).close()
    except (OSError, HTTPException, ValueError) as error:
        reason = getattr(error, "reason", "no reply")
        # Only the host: the rest of a mirror's address may hold a token.
        return f"{urlsplit(url).hostname} does not serve it: {reason}"
    return None
