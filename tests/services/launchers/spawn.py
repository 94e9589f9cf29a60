"""Starts `serve` from a Python test or benchmark."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from doubles.messages import Json

SERVE = Path(__file__).resolve().parents[1] / "serve"


@contextmanager
def serve(server: str = "doubles") -> Iterator[Json]:
    environment = {**os.environ, "CELLVEIL_PYTHON": sys.executable}
    pipe = subprocess.PIPE
    with subprocess.Popen([SERVE, server], env=environment, stdin=pipe, stdout=pipe) as process:
        line = process.stdout.readline() if process.stdout else b""
        if not line:
            raise RuntimeError(f"{server} did not start; its error is on standard error")
        yield json.loads(line)
