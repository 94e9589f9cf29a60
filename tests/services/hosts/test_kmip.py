"""KMIP, against PyKMIP's server."""

import socket
from pathlib import Path

import pytest

REFERENCE = "kmip:cards / 2026"


@pytest.fixture(autouse=True)
def present(host, pykmip):
    """Chooses the client's certificate. The owner's comes first."""

    def choose(client):
        files = pykmip[client]
        host.set(KMIP_CERTIFICATE_FILE=files["certificate"], KMIP_KEY_FILE=files["key"])

    host.set(KMIP_ADDRESS=pykmip["address"], KMIP_CA_FILE=pykmip["ca_file"])
    choose("owner")
    Path("key").write_text(pykmip["key"])
    host.expected = host.client("file:key").protect()
    return choose


def test_a_key_or_secret_data_is_read_with_each_form_of_private_key(host, present):
    assert host.finds_key("kmip:as data")
    for client in ("owner", "sec1", "pkcs1"):
        present(client)
        assert host.finds_key(REFERENCE)


def test_one_secret_may_hold_the_key_and_the_certificate(host, pykmip):
    both = "".join(Path(pykmip["sec1"][part]).read_text() for part in ("key", "certificate"))
    host.set(KMIP_CERTIFICATE_FILE=None, KMIP_KEY_FILE=None, BOTH=both, PASSWORD="unchecked")
    assert host.finds_key(REFERENCE, "kmip.certificate_file = 'env:BOTH'")
    Path("client.pem").write_text(both)
    user = "username = 'owner', password = 'env:PASSWORD'"
    assert host.finds_key(REFERENCE, f"kmip = {{ certificate_file = 'client.pem', {user} }}")


def test_only_one_active_key_of_this_client_is_taken(host, present):
    host.refuses("kmip:absent", "", "missing-key", "no key of this name")
    host.refuses("kmip:twice", "", "missing-key", "several keys")
    for name in ("pre-active", "revoked"):
        host.refuses(f"kmip:{name}", "", "disabled-key", "not active")
    present("other")
    host.refuses(REFERENCE, "", "missing-key", "who owns the key")


def test_each_side_checks_the_others_certificate(host, pykmip, present):
    host.set(KMIP_CA_FILE=None)
    host.refuses(REFERENCE, "", "untrusted")
    host.set(KMIP_CA_FILE=pykmip["ca_file"], KMIP_KEY_FILE=pykmip["other"]["key"])
    host.refuses(REFERENCE, "", "bad-credential", "client certificate")
    host.set(KMIP_KEY_FILE=pykmip["ca_file"])
    host.refuses(REFERENCE, "", "bad-credential", "no private key")
    present("foreign")
    host.refuses(REFERENCE, "", "bad-credential", "client certificate")
    host.set(KMIP_CERTIFICATE_FILE=None)
    host.refuses(REFERENCE, "", "bad-credential", "KMIP_CERTIFICATE_FILE")


def test_a_silent_or_absent_server_is_unreachable(host):
    impatient = "timeout_seconds = 1\nretry_seconds = 0"
    with socket.create_server(("127.0.0.1", 0)) as silent, socket.socket() as unheard:
        host.set(KMIP_ADDRESS=f"127.0.0.1:{silent.getsockname()[1]}")
        host.refuses(REFERENCE, impatient, "unreachable", "did not answer in time")
        unheard.bind(("127.0.0.1", 0))
        host.set(KMIP_ADDRESS=f"127.0.0.1:{unheard.getsockname()[1]}")
        host.refuses(REFERENCE, impatient, "unreachable", "cannot reach the KMIP server")
    host.set(KMIP_ADDRESS="https://127.0.0.1")
    host.refuses(REFERENCE, "", "invalid-config", "HOST:PORT")
