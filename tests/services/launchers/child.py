"""Runs a server as a child process that cannot outlive this one."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_PROVIDE = Path(__file__).resolve().parents[3] / "tools" / "provide"
_START_SECONDS = 120


class StartError(Exception):
    """The server did not come up. The message ends with its output."""


def provided(*tools: str) -> list[str]:
    """The program of each tool, which is fetched first if need be."""
    found = subprocess.run([sys.executable, _PROVIDE, *tools], stdout=subprocess.PIPE)
    if found.returncode:
        raise SystemExit(found.returncode)
    return [os.fsdecode(line) for line in found.stdout.splitlines()]


@contextmanager
def running(command: Sequence[str | Path], folder: Path, ready: str) -> Iterator[re.Match[str]]:
    """Runs `command` in `folder`, and yields once its output matches the pattern `ready`."""
    log = folder / "output.log"
    # The user's own settings and credentials must not reach a test server.
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder)}
    with log.open("wb") as output:
        server = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    # If this process is killed outright, the pipe closes and the watchdog ends the server.
    watchdog = subprocess.Popen(
        ["sh", "-c", 'read -r _; kill -9 "$0"', str(server.pid)], stdin=subprocess.PIPE
    )
    try:
        deadline = time.monotonic() + _START_SECONDS
        while not (match := re.search(ready, log.read_text(errors="replace"))):
            if server.poll() is not None or time.monotonic() > deadline:
                raise StartError(f"{command[0]} did not start:\n{log.read_text(errors='replace')}")
            time.sleep(0.02)
        yield match
    finally:
        server.kill()
        watchdog.kill()
        watchdog.communicate()
        server.wait()
