"""Runs PyKMIP's server, with keys that its own client has stored.

Its engine, sessions and cipher suites are used as they are. Only the loop that accepts connections
is ours, because PyKMIP's forks processes that could outlive this one.
"""

# mypy: disable-error-code="import-untyped"

from __future__ import annotations

import logging
import secrets
import socket
import ssl
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from doubles.certificates import LOOPBACK, Certificates
from doubles.messages import Json
from kmip.core import enums, policy
from kmip.pie import objects
from kmip.pie.client import ProxyKmipClient
from kmip.services.auth import TLS12AuthenticationSuite
from kmip.services.server.engine import KmipEngine
from kmip.services.server.session import KmipSession


@contextmanager
def start(certificates: Certificates) -> Iterator[Json]:
    logging.disable()
    warnings.simplefilter("ignore")
    folder = certificates.folder
    (folder / "foreign").mkdir()
    clients = {
        "owner": _client(certificates, "owner", "owner", PrivateFormat.PKCS8),
        "sec1": _client(certificates, "sec1", "owner", PrivateFormat.TraditionalOpenSSL),
        "pkcs1": _client(certificates, "pkcs1", "owner", PrivateFormat.TraditionalOpenSSL),
        "other": _client(certificates, "other", "other", PrivateFormat.PKCS8),
        "foreign": _client(Certificates(folder / "foreign"), "c", "owner", PrivateFormat.PKCS8),
    }
    context = certificates.server_context()
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(TLS12AuthenticationSuite().ciphers)
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(certificates.ca_file)
    engine = KmipEngine(policies=policy.policies, database_path=str(folder / "kmip.db"))
    with socket.create_server((LOOPBACK, 0)) as listener:
        threading.Thread(target=_accept, args=[listener, context, engine], daemon=True).start()
        port, key = listener.getsockname()[1], secrets.token_bytes(32)
        (folder / "none.conf").touch()
        owner = {"cert": clients["owner"]["certificate"], "key": clients["owner"]["key"]}
        trust = {"ca": str(certificates.ca_file), "config_file": str(folder / "none.conf")}
        with ProxyKmipClient(
            LOOPBACK, port, ssl_version="PROTOCOL_TLS", **owner, **trust
        ) as client:
            _store_keys(client, key)
        address = f"{LOOPBACK}:{port}"
        yield {"address": address, "ca_file": trust["ca"], "key": f"hex:{key.hex()}", **clients}


def _client(certificates: Certificates, file: str, name: str, form: PrivateFormat) -> Json:
    key: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey = ec.generate_private_key(ec.SECP256R1())
    if file == "pkcs1":
        key = rsa.generate_private_key(65537, 2048)
    paths = {part: certificates.folder / f"{file}.{part}" for part in ("certificate", "key")}
    paths["certificate"].write_bytes(certificates.for_client(name, key))
    paths["key"].write_bytes(key.private_bytes(Encoding.PEM, form, NoEncryption()))
    return {part: str(path) for part, path in paths.items()}


def _accept(listener: socket.socket, context: ssl.SSLContext, engine: Any) -> None:
    with suppress(OSError):
        while True:
            plain, address = listener.accept()
            connection = context.wrap_socket(plain, server_side=True, do_handshake_on_connect=False)
            session = KmipSession(engine, connection, address)
            session.daemon = True
            session.start()


def _store_keys(client: Any, key: bytes) -> None:
    usage = [enums.CryptographicUsageMask.ENCRYPT]
    for name in ("cards / 2026", "twice", "twice", "pre-active", "revoked"):
        stored = objects.SymmetricKey(enums.CryptographicAlgorithm.AES, 256, key, usage, name)
        identifier = client.register(stored)
        if name != "pre-active":
            client.activate(identifier)
        if name == "revoked":
            client.revoke(enums.RevocationReasonCode.CESSATION_OF_OPERATION, identifier)
    text = f"hex:{key.hex()}".encode()
    data = objects.SecretData(text, enums.SecretDataType.PASSWORD, masks=usage, name="as data")
    client.activate(client.register(data))
