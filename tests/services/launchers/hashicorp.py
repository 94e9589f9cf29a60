"""Runs the real HashiCorp Vault server in memory, with KV version 2, transit and AppRole."""

from __future__ import annotations

import os
import secrets
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from doubles.certificates import LOOPBACK, Certificates
from doubles.messages import Json

from .child import StartError, provided, running
from .client import call

# Without "create" on transit, a mistyped key name fails instead of making a key.
_POLICY = """
path "secret/data/*"     { capabilities = ["create", "read", "update"] }
path "secret/metadata/*" { capabilities = ["read"] }
path "transit/encrypt/*" { capabilities = ["update"] }
path "transit/decrypt/*" { capabilities = ["update"] }
path "transit/datakey/*" { capabilities = ["update"] }
"""


@contextmanager
def start(certificates: Certificates) -> Iterator[Json]:
    token = secrets.token_hex(16)
    with ExitStack() as stack:
        url, unseal_key = _launch(stack, certificates.folder, token)
        ca_file = str(certificates.folder / "vault-ca.pem")

        def as_root(method: str, path: str, **body: object) -> Json:
            headers = {"X-Vault-Token": token}
            return call(method, f"{url}/v1/{path}", body or None, headers, ca_file)

        role = "auth/approle/role/cellveil"
        as_root("POST", "sys/mounts/transit", type="transit")
        as_root("POST", "transit/keys/cellveil", type="aes256-gcm96")
        as_root("POST", "sys/policies/acl/cellveil", policy=_POLICY)
        as_root("POST", "sys/auth/approle", type="approle")
        as_root("POST", role, token_policies=["cellveil"], token_ttl="1h")
        yield {
            "url": url,
            "ca_file": ca_file,
            "token": token,
            "unseal_key": unseal_key,
            "role_id": as_root("GET", f"{role}/role-id")["data"]["role_id"],
            "secret_id": as_root("POST", f"{role}/secret-id")["data"]["secret_id"],
        }


def _launch(stack: ExitStack, folder: Path, token: str) -> tuple[str, str]:
    """Gives the server's URL and its unseal key."""
    # Vault does not report a port that it chose, and another process may take ours first.
    while True:
        with socket.create_server((LOOPBACK, 0)) as probe:
            address = f"{LOOPBACK}:{probe.getsockname()[1]}"
        command = [
            os.environ.get("CELLVEIL_TEST_VAULT") or provided("vault")[0],
            "server",
            "-dev-tls",
            "-dev-no-store-token",
            f"-dev-tls-cert-dir={folder}",
            f"-dev-listen-address={address}",
            f"-dev-root-token-id={token}",
        ]
        try:
            ready = r"Unseal Key: (\S+)\s+Root Token:"
            return f"https://{address}", stack.enter_context(running(command, folder, ready))[1]
        except StartError as error:
            if "address already in use" not in str(error):
                raise
