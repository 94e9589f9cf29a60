"""Runs the Azurite storage emulator with TLS and OAuth, beside doubles that issue its tokens."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from doubles.certificates import LOOPBACK, Certificates
from doubles.messages import Json

from . import doubles
from .child import provided, running
from .client import DoubleSet, call

_ACCOUNT = "devstoreaccount1"
_CONTAINER = "cellveil"


@contextmanager
def start(certificates: Certificates) -> Iterator[Json]:
    command = [
        *provided("node", "azurite"),
        *("--blobHost", LOOPBACK, "--blobPort", "0"),
        *("--cert", str(certificates.certificate_file), "--key", str(certificates.key_file)),
        *("--oauth", "basic"),
        "--disableTelemetry",
        "--inMemoryPersistence",
        "--skipApiVersionCheck",
        "--silent",
    ]
    with (
        running(command, certificates.folder, ready=r"listens on (https://\S+)\n") as listening,
        doubles.start(certificates) as description,
    ):
        url = f"{listening[1]}/{_ACCOUNT}"
        token = DoubleSet(description).post("entra/token", resource="https://storage.azure.com")
        headers = {"Authorization": f"Bearer {token['access_token']}", "x-ms-version": "2023-11-03"}
        call("PUT", f"{url}/{_CONTAINER}?restype=container", None, headers, description["ca_file"])
        yield description | {"azurite": {"url": url, "account": _ACCOUNT, "container": _CONTAINER}}
