"""Chooses between an installed tool and a fetched one, and builds the environment to run it in."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sources import Source, Unavailable

_CHECKOUT = Path(__file__).resolve().parents[1]
FOLDER = Path(os.environ.get("CELLVEIL_TOOLS") or _CHECKOUT / "build/tools")

Environment = Mapping[str, str]


@dataclass(frozen=True)
class Tool:
    title: str
    """What would do, in the words of a message."""
    folder: str
    """Where it is fetched to. The name holds the version, so that a new pin is fetched anew."""
    program: str
    """Its path in that folder."""
    source: Source
    fits: Callable[[Path, Environment], bool]
    """Whether an installed program will do."""
    places: Callable[[Environment], Iterable[Path]] | None = None
    """Where to look for one, if not just on the PATH."""
    needs: Sequence[Tool] = ()
    installer: Tool | None = None
    home_variable: str | None = None


class Toolbox:
    def __init__(self) -> None:
        self.environment = dict(os.environ)

    def provide(self, tool: Tool) -> Path:
        """Puts the tool first on `environment`'s PATH, and gives its program."""
        for needed in tool.needs:
            self.provide(needed)
        return self._use(tool, self._find(tool) or self._fetch(tool))

    def check(self, tools: Iterable[Tool]) -> None:
        """Names, in one error, every tool that is missing and could not be fetched."""
        problems = dict.fromkeys(self._problems(tools))
        if problems:
            raise _unavailable(problems)

    def _problems(self, tools: Iterable[Tool]) -> Iterator[str]:
        for tool in tools:
            yield from self._problems(tool.needs)
            if program := self._find(tool):
                self._use(tool, program)
            elif obstacle := self._obstacle(tool):
                yield _missing(tool, obstacle)

    def _obstacle(self, tool: Tool) -> str | None:
        installer = tool.installer
        if installer and not self._find(installer) and (obstacle := self._obstacle(installer)):
            return f"that takes {installer.title}, and {obstacle}"
        return tool.source.obstacle()

    def _on_path(self, name: str) -> Path | None:
        found = shutil.which(name, path=self.environment.get("PATH"))
        return Path(found).absolute() if found else None

    def _find(self, tool: Tool) -> Path | None:
        on_path = self._on_path(Path(tool.program).name)
        for program in tool.places(self.environment) if tool.places else [on_path]:
            if program and os.access(program, os.X_OK) and tool.fits(program, self.environment):
                return program
        return _fetched(tool)

    def _use(self, tool: Tool, program: Path) -> Path:
        # Moving /usr/bin to the front for one tool would hide the versions chosen of others.
        if self._on_path(program.name) != program:
            path = self.environment.get("PATH", os.defpath)
            self.environment["PATH"] = f"{program.parent}{os.pathsep}{path}"
        if tool.home_variable:
            self.environment[tool.home_variable] = str(program.parents[1])
        return program

    def _fetch(self, tool: Tool) -> Path:
        if obstacle := self._obstacle(tool):
            raise _unavailable([_missing(tool, obstacle)])
        import fcntl

        # The installer is for this fetch alone.
        helper = Toolbox()
        helper.environment = dict(self.environment)
        if tool.installer:
            helper.provide(tool.installer)
        folder = _folder(tool)
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with open(f"{folder}.lock", "w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if not _fetched(tool):
                    print(f"Fetching {tool.folder} into {folder.parent}", file=sys.stderr)
                    shutil.rmtree(folder, ignore_errors=True)
                    tool.source.install(folder, helper.environment)
                    (folder / "fetched-to").write_bytes(bytes(folder))
        except (Unavailable, OSError) as error:
            raise _unavailable([_missing(tool, str(error))]) from error
        return folder / tool.program


def _folder(tool: Tool) -> Path:
    return FOLDER.resolve() / tool.folder


def _fetched(tool: Tool) -> Path | None:
    """A fetch that was cut short does not count. Nor does one that moved: it holds its own path."""
    folder = _folder(tool)
    mark = folder / "fetched-to"
    return folder / tool.program if mark.exists() and mark.read_bytes() == bytes(folder) else None


def _missing(tool: Tool, obstacle: str) -> str:
    return f"error: {tool.title} is not installed, and cannot be fetched: {obstacle}"


def _unavailable(problems: Iterable[str]) -> Unavailable:
    hint = (
        "hint: install what is named and put it on the PATH, or go online. Behind a firewall, name"
        " mirrors in CELLVEIL_CONDA_FORGE, CELLVEIL_MAVEN_CENTRAL and RUSTUP_DIST_SERVER"
    )
    return Unavailable("\n".join([*problems, hint]))
