"""Tests of the test servers themselves."""

import os
import socket

import pytest
from azure.identity import ClientSecretCredential

_VENDORS_VARIABLES = (
    "ARM_",
    "AZURE_",
    "DATABRICKS_",
    "GCE_",
    "GOOGLE_",
    "IDENTITY_",
    "MSAL_",
    "MSI_",
)


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path, first_set):
    """Hides the user's credentials from the vendors' clients, and keeps those on loopback."""
    for name in list(os.environ):
        if name.upper().startswith(_VENDORS_VARIABLES):
            monkeypatch.delenv(name)
    monkeypatch.setenv("DATABRICKS_CONFIG_FILE", str(tmp_path / "none"))
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", first_set.ca_file)
    monkeypatch.setenv("no_proxy", "*")
    resolve, refused = socket.getaddrinfo, []

    def resolve_loopback(host, *arguments, **options):
        if host not in ("127.0.0.1", "localhost"):
            refused.append(host)
            raise OSError(f"{host} is not loopback")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)
    yield
    assert not refused


@pytest.fixture
def principal(doubles):
    """Makes the service principal's credential, with any of its three parts replaced."""

    def make(**changes):
        entra = doubles["entra"]
        parts = {name: entra[name] for name in ("tenant_id", "client_id", "client_secret")}
        return ClientSecretCredential(
            **parts | changes, authority=entra["url"], disable_instance_discovery=True
        )

    return make
