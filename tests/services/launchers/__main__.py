"""The `serve` command."""

from __future__ import annotations

import argparse
import json
import signal
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from doubles.certificates import Certificates


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="serve", description="Prints one JSON line, then serves until standard input closes."
    )
    servers = ["doubles", "hashicorp", "azurite", "moto", "pykmip"]
    parser.add_argument("server", nargs="?", choices=servers, default="doubles")
    launcher = import_module(f"launchers.{parser.parse_args().server}")
    # Unwind, so that child processes and files go too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with (
        TemporaryDirectory(prefix="cellveil-services-") as folder,
        launcher.start(Certificates(Path(folder))) as description,
    ):
        print(json.dumps(description), flush=True)
        sys.stdin.buffer.read()


main()
